"""The likelihood, written out apart from the package."""

import numpy as np


def student_t(v, terms, news, unrest):
    """Degrees of freedom, mean and scale by countries and origins, from one draw's variables."""
    plain = np.einsum("ik,ikt->it", v["country_effect"], terms)
    signal = plain + v["amplification"] * plain**3 / (plain**2 + 4)
    parts = [
        v["error_size"] * np.exp(v["unrest_effect"] * unrest + v["turbulence"]),
        v["proportional_error"] * signal,
        v["news_error"] * np.sqrt(news),
    ]
    return 2 + v["extra_degrees_of_freedom"], v["trend"] + signal, np.linalg.norm(parts, axis=0)
