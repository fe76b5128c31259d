"""Koopman models."""

from koopflow_plugins.models._perturbation._model import Perturbation

__all__ = ["Perturbation"]
