"""Reads and writes files. `reading` and `writing` are the entry points, and docs/formats.md describes the formats."""
