"""Penalised blind kriging (Feng et al., 2022)."""
