"""The problem, the point, the forms of X, the result and the verification: what all other folders exchange."""
