"""GLASS mocks and the synthetic survey."""
