"""Degenerate perturbation theory of the Koopman operator."""
