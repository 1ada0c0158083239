"""CSV and its dialects, which list a graph's edges or a matrix's observed entries by name."""
