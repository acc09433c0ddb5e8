"""Call boxes."""
