"""Sparse polynomial algebra."""

from koopflow.polynomial._algebra import Polynomial

__all__ = ["Polynomial"]
