"""The continuum model of a very large network, after Chong, Estep and Hannig."""
