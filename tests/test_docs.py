"""The manual's links lead somewhere, and its figures are those that the benchmarks wrote."""

import importlib
import re
from collections import Counter
from urllib.parse import unquote, urlsplit

import pandas as pd
import pytest
import renew
import typer
from markdown_it import MarkdownIt

import guides
from support import ROOT, command

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them of the headings; a repeat gets a number."""
    seen, parsed = Counter(), tokens(page)
    for at in (at for at, token in enumerate(parsed) if token.type == "heading_open"):
        text = "".join(part.content for part in parsed[at + 1].children)
        slug = re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-")
        yield f"{slug}-{seen[slug]}" if seen[slug] else slug
        seen[slug] += 1


def broken_links(page):
    """Links to other hosts are not followed."""
    parts = (part for token in tokens(page) for part in token.children or ())
    for link in filter(None, (part.attrs.get("href") or part.attrs.get("src") for part in parts)):
        url = urlsplit(link)
        if url.scheme:
            continue
        target = page.parent / unquote(url.path) if url.path else page
        has_headings = url.fragment and target.suffix == ".md"
        if not target.exists() or (has_headings and unquote(url.fragment) not in anchors(target)):
            yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_link_and_anchor_exists(page):
    assert list(broken_links(page)) == []


def test_a_broken_link_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# `a.b`: What's new?\n# Two\n# Two\n```\n# Code\n[no link](code.md)\n```\n"
        "[a](#ab-whats-new) [b](page.md#two-1) [c](https://example.org/#x)\n\n"
        "| [d](#code) | ![e](lost.png) |\n|---|---|\n| [f](lost.md#two) | [g](#two-2) |\n"
    )
    assert list(broken_links(page)) == ["#code", "lost.png", "lost.md#two", "#two-2"]


def test_the_readme_repeats_figures_of_the_results():
    readme = guides.page("README.md").partition("## What it achieves")[2].partition("\n## ")[0]
    headline, results = guides.cells_of(readme), guides.cells_of(guides.page("docs/results.md"))
    assert len(headline) >= 12
    assert headline == {key: results.get(key) for key in headline}


def test_each_table_of_the_results_has_its_benchmark_and_its_commit():
    results = guides.page("docs/results.md")
    for block in renew.BLOCK.finditer(results):
        module, function = block["name"].split(".")
        assert callable(getattr(importlib.import_module(module), function))
        assert re.search(r"\|\n\n.* at commit `[0-9a-f]{7,}`", block[0]), block["name"]
    by_hand = guides.cells_of(renew.BLOCK.sub("", results))
    assert {corner for corner, _, _ in by_hand} == {"Held out?"}


def test_renewing_replaces_one_table_and_leaves_the_rest():
    page = "Text\n<!-- a.b -->\nold\n<!-- end -->\nmore\n<!-- c.d -->\nkept\n<!-- end -->\n"
    table = pd.DataFrame({"kWh": ["1.5"]}, pd.Index(["mpc"], name="Import"))
    new = "| Import | kWh |\n|---|---|\n| mpc | 1.5 |\n\nMeasured by `a.b` at commit `abc1234`."
    assert renew.with_table(page, "a.b", table, "abc1234") == page.replace("old", new)
    assert renew.chosen(page, []) == renew.chosen(page, ["c.d", "a"]) == ["a.b", "c.d"]
    assert renew.chosen(page, ["c"]) == ["c.d"]
    with pytest.raises(typer.BadParameter, match=r"no table is called e; there are a\.b, c\.d"):
        renew.chosen(page, ["e"])


def test_no_figure_is_measured_on_code_that_is_not_committed(tmp_path):
    author = ("-c", "user.name=Tester", "-c", "user.email=tester@example.org")
    command("git", "init", cwd=tmp_path)
    command("git", *author, "commit", "--allow-empty", "--message", "First", cwd=tmp_path)
    (tmp_path / "results.md").write_text("A page may change.")
    assert command("git", "rev-parse", "HEAD", cwd=tmp_path).startswith(renew.commit_of(tmp_path))
    (tmp_path / "plant.py").write_text("")
    with pytest.raises(typer.BadParameter, match=r"plant\.py"):
        renew.commit_of(tmp_path)
