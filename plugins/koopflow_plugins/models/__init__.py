"""Koopman models."""

from koopflow_plugins.models._perturbation._model import Perturbation
from koopflow_plugins.models._spectral._model import Spectral

__all__ = ["Perturbation", "Spectral"]
