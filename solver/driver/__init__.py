"""Takes a problem through presolve, planning, an engine and verification, to its result."""
