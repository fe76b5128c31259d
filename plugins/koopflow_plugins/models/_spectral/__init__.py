"""The Galerkin matrix of the Koopman operator on a box: the method of the paper."""
