import sys

from support import command

FILES = {
    "inner.py": "FACTOR = 2\n@compiled\ndef inner(x): return x + 1\n",
    "middle.py": "from inner import inner\n@compiled\ndef middle(x): return inner(x)\n",
    "outer.py": "from inner import FACTOR\nfrom middle import middle\n"
    "@compiled\ndef outer(x): return FACTOR * middle(x)\n",
}
PROGRAM = "from outer import outer; print(outer(1), sum(outer.stats.cache_hits.values()))"


def test_a_kernel_is_cached_until_what_it_calls_in_another_file_changes(tmp_path):
    def run():
        return command(sys.executable, "-B", "-c", PROGRAM, cwd=tmp_path).split()

    for name, text in FILES.items():
        (tmp_path / name).write_text(f"from hofje.control.compiled import compiled\n{text}")
    assert [run(), run()] == [["4", "0"], ["4", "1"]]
    inner = tmp_path / "inner.py"
    inner.write_text(inner.read_text().replace("x + 1", "x + 10"))
    assert run() == ["22", "0"]
