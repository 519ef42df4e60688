"""Made-up ratings that behave like real ones: people mostly see what is popular, or their kind."""

import math
import random
from collections.abc import Iterator
from itertools import product
from operator import mul

# How much each hidden taste moves a rating, in stars, and the genres at its two ends.
TASTES = (0.45, 0.4, 0.35, 0.3)
GENRES = (("Comedy", "Drama"), ("Action", "Romance"), ("Horror", "Family"), ("Crime", "Fantasy"))
NOISE = 0.6
# A star more of expected liking makes an item e times as likely to be seen.
CHOOSINESS = 1.0

_ADJECTIVES = (
    "Quiet Last Broken Golden Hidden Distant Silver Endless Hollow Restless "
    "Crimson Frozen Lonely Secret Burning Gentle Wild Northern Paper Midnight"
)
_NOUNS = (
    "Harbour Summer Orchard Signal Bridge Garden Voyage Letter Mirror Valley "
    "Station Promise Island Winter Circus River Lantern Tower Road Kingdom"
)


def sample(users: int = 600, seed: int = 4) -> tuple[bytes, bytes]:
    """Two CSVs: 1 to 5 stars from users `u1`... for items `i1`..., and the items' features."""
    chance = random.Random(seed)
    titles = [f"The {a} {b}" for a, b in product(_ADJECTIVES.split(), _NOUNS.split())]
    chance.shuffle(titles)
    traits = [[chance.gauss(0, weight) for weight in TASTES] for _ in titles]
    ratings = (f"u{u + 1},i{i + 1},{stars}\n" for u, i, stars in _ratings(users, traits, chance))
    features = (
        f"i{item + 1},{title},{chance.randrange(1970, 2025)},{_genres(own)}\n"
        for item, (title, own) in enumerate(zip(titles, traits, strict=True))
    )
    return _csv("user,item,rating\n", ratings), _csv("item,title,year,genres\n", features)


def _csv(header: str, lines: Iterator[str]) -> bytes:
    return "".join([header, *lines]).encode()


def _genres(traits: list[float]) -> str:
    """Those of an item's two strongest traits."""
    strongest = sorted(range(len(traits)), key=lambda taste: -abs(traits[taste]))[:2]
    return "|".join(GENRES[taste][traits[taste] < 0] for taste in strongest)


def _ratings(
    users: int, traits: list[list[float]], chance: random.Random
) -> Iterator[tuple[int, int, int]]:
    quality = [chance.gauss(3.1, 0.4) for _ in traits]
    for user in range(users):
        taste = [chance.gauss() for _ in TASTES]
        generosity = chance.gauss(0, 0.35)
        appeals = [sum(map(mul, taste, own)) for own in traits]
        odds = [math.exp(CHOOSINESS * appeal) / (item + 30) for item, appeal in enumerate(appeals)]
        draws = 10 + int(chance.lognormvariate(3.8, 0.7))
        for item in sorted(set(chance.choices(range(len(traits)), odds, k=draws))):
            liking = quality[item] + generosity + appeals[item]
            yield user, item, min(max(round(chance.gauss(liking, NOISE)), 1), 5)
