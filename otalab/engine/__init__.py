"""Checks a plan, runs it on stations, and keeps the run folder."""
