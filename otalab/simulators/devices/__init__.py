"""What can be mounted in a simulated room: DUTs and antennas, their fields, and a handset's side of a call."""
