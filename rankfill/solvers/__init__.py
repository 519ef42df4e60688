"""Initialisation, methods and kernels: arrays in, factors out."""
