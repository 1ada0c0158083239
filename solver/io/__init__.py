"""Reads and writes files. `reading` and `writing` are the ways in; docs/formats.md describes the formats."""
