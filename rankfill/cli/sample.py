"""Made-up ratings that behave like real ones: few users and items account for most of them."""

import random
from collections.abc import Iterator
from operator import mul

# How much each hidden taste moves a rating, in stars.
TASTES = (0.45, 0.4, 0.35, 0.3)
NOISE = 0.6


def sample_ratings(users: int = 600, items: int = 400, seed: int = 4) -> bytes:
    """A CSV of 1 to 5 stars, from users `u1`, `u2`, ... for items `i1`, `i2`, ..."""
    lines = (
        f"u{user + 1},i{item + 1},{stars}\n"
        for user, item, stars in _ratings(users, items, random.Random(seed))
    )
    return "".join(["user,item,rating\n", *lines]).encode()


def _ratings(users: int, items: int, chance: random.Random) -> Iterator[tuple[int, int, int]]:
    traits = [[chance.gauss(0, weight) for weight in TASTES] for _ in range(items)]
    quality = [chance.gauss(3.5, 0.4) for _ in range(items)]
    popularity = [1 / (place + 30) for place in range(items)]
    for user in range(users):
        taste = [chance.gauss() for _ in TASTES]
        generosity = chance.gauss(0, 0.35)
        draws = 10 + int(chance.lognormvariate(3.8, 0.7))
        for item in sorted(set(chance.choices(range(items), popularity, k=draws))):
            liking = quality[item] + generosity + sum(map(mul, taste, traits[item]))
            yield user, item, min(max(round(chance.gauss(liking, NOISE)), 1), 5)
