"""The low-rank engine: X = V Vᵀ with few columns, improved by first-order steps and then proved optimal."""
