import importlib
import sys
from pathlib import Path

import pytest

from netsim.study.fingerprint import fingerprint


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
        prints.add(fingerprint(function(source)))
        sys.modules.pop("aid", None)
    assert len(prints) == 2


def test_a_log_or_a_counter_does_not():
    f = function("LOG, N = [], 0\ndef f(x):\n global N\n N += 1\n LOG.append(x)")
    before = fingerprint(f)
    f(1)
    assert fingerprint(f) == before
