import importlib
import sys
from pathlib import Path

import pytest

from netsim.core.usercode import is_user_file
from netsim.study.resume.fingerprint import fingerprint


def function(source):
    scope = {"__name__": "mine"}
    exec(compile(source, "mine.py", "exec"), scope)
    return scope["f"]


@pytest.mark.parametrize(
    ("source", "old", "new"),
    [
        ("def f(x): return x.clip(min=3)", "min", "max"),
        ("def f(x, a=1): return x * a", "1", "2"),
        ("def g(x): return x + 1\ndef f(x): return [g(y) for y in x]", "1", "2"),
        ("D = {'a': 1}\ndef f(x):\n D.update(b=x)\n return D['a']", "1", "2"),
        ("def make(a):\n def f(x):\n  nonlocal a\n  a *= 0.9\n  return a\n return f\nf = make(1)", "(1)", "(2)"),
        ("from dataclasses import *\n@dataclass\nclass f:\n a: list = field(default_factory=lambda: [1])", "1", "2"),
        ("class K:\n def __call__(self): return 1\nf = K()", "1", "2"),
        ("class K:\n size = 1\n def go(self): return self.size\nf = K()", "1", "2"),
    ],
)
def test_a_change_of_behaviour_changes_it(source, old, new):
    assert fingerprint(function(source)) == fingerprint(function("\n# moved\n" + source))
    assert fingerprint(function(source)) != fingerprint(function(source.replace(old, new)))


@pytest.mark.parametrize("source", ["def f():\n from aid import A\n return A", "import aid\ndef f(): return vars(aid)"])
def test_so_does_a_change_in_a_module_of_the_users(source, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    prints = set()
    for text in ("A = 1", "A = 1  # one", "A = 22"):
        Path("aid.py").write_text(text)
        importlib.invalidate_caches()
        prints.add(str(fingerprint(function(source))))
        sys.modules.pop("aid", None)
    assert len(prints) == 2


def imported(source):
    Path("mine.py").write_text(source)
    scope = {"__name__": "mine", "__file__": "mine.py"}
    exec(compile(source, "mine.py", "exec"), scope)
    return scope["f"]


def test_a_memo_counts_as_it_starts():
    f = imported("MEMO = {}\ndef f(x):\n return MEMO.setdefault(x, 2 * x)")
    before = fingerprint(f)
    f(1)
    assert fingerprint(f) == before


def test_code_that_was_edited_after_loading_is_not_taken_for_the_edit():
    loaded = imported("def f(x): return x + 1")
    edited = imported("def f(x): return x + 2")
    assert fingerprint(loaded) != fingerprint(edited)


def test_lambdas_on_one_line_are_told_apart():
    prints = [fingerprint(imported(f"f, g = lambda x: x + {a}, lambda x: x - {b}")) for a, b in ("11", "12", "21")]
    assert prints[0] == prints[1] != prints[2]


def test_a_seeded_network_counts_by_its_weights():
    torch = pytest.importorskip("torch")
    prints = []
    for seed in (0, 0, 1):
        torch.manual_seed(seed)
        prints.append(fingerprint(torch.nn.Linear(3, 1)))
    assert prints[0] == prints[1] != prints[2]


def test_a_package_installed_in_any_folder_is_a_library():
    Path("libs/big-1.dist-info").mkdir(parents=True)
    Path("libs/big-1.dist-info/RECORD").write_text("big/__init__.py,,\n")
    assert not is_user_file(str(Path("libs/big/part.py").resolve()))
    assert is_user_file(str(Path("libs/mine.py").resolve()))
