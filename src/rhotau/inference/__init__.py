"""Fits of the linear model, ξ_sys and the Gaussianity test."""
