"""Approximations of M⁻¹ for conjugate gradients. None depends on an engine."""
