"""The Schur matrix as columns, as block contributions and as an operator."""
