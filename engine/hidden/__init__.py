"""Integrate over the hidden path of a noisy model, by Laplace's approximation or a particle filter. Internal."""
