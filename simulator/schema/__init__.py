"""The keys of a scenario file, with their defaults and ranges. docs/scenarios.md explains each."""
