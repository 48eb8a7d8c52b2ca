"""Covariances of τ and ρ, one module per method."""
