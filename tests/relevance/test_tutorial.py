"""docs/recommendations.md runs as typed, on the first viewers of its data."""

import shutil

from tests.support.shared import shared_file
from tests.test_readme import blocks

LINES = 20_000


def test_the_tutorial(service, tmp_path, monkeypatch):
    folder = shared_file("data/ml-latest-small")
    shutil.copy(folder / "movies.csv", tmp_path)
    lines = (folder / "ratings.csv").read_text().splitlines(keepends=True)
    (tmp_path / "ratings.csv").write_text("".join(lines[:LINES]))
    monkeypatch.chdir(tmp_path)
    program, made = "\n".join(blocks("docs/recommendations.md", "python")), {}
    exec(program.replace("http://localhost:8000", service.url), made)
    made["client"].close()

    ranking = made["job"].result.ranking
    assert ranking.holdout_by == "time"
    assert ranking.ndcg > ranking.popular_ndcg
    assert ["Comedy" in item.features["genres"] for item in made["comedies"].items] == [True] * 5
    assert any("Star Wars" in item.features["title"] for item in made["visitor"].items)
    assert len(made["alike"].items) == 5
    assert len((tmp_path / "lists.csv").read_text().splitlines()) == 1 + 10 * made["log"].rows
