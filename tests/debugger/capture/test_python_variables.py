"""The agent's search for the user's own name of an object, in a program that imitates pyqtgraph's drawing."""

import gc
import sys
import textwrap
from types import ModuleType

import pytest

from depthscope.debugger.capture.backends.opengl import python_agent

LIBRARY = """
class Item:
    def objectName(self): return ""
    def parentItem(self): return None

class View:
    def __init__(self): self.items = []
    def add(self):
        self.items.append(Item())
        return self.items[-1]
    def drawItemTree(self, item): return describe("glDrawArrays").split("\\n")[0].split("\\t")
    def exec(self):
        describe("glClear")
        names[:] = [self.drawItemTree(item)[::3] for item in self.items]
"""


@pytest.fixture
def run(monkeypatch):
    """Runs a program. Returns the name and the expression of each item."""

    def run(source):
        agent, modules = {}, set(sys.modules)
        exec(python_agent(), agent)
        assert set(sys.modules) - modules <= {"__future__", "gc"}
        library = {"__name__": "pyqtgraph.opengl.view", "describe": agent["describe"], "names": []}
        exec(compile(LIBRARY, "site-packages/view.py", "exec"), library)
        monkeypatch.setitem(sys.modules, "game", game := ModuleType("game"))
        vars(game).update(View=library["View"], __file__="game.py")
        exec(compile(textwrap.dedent(source), "game.py", "exec"), vars(game))
        return library["names"]

    return run


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("w = View(); globe = w.add(); chosen = globe; everything = [globe]; w.exec()", ["globe"]),
        ("def main():\n w = View(); globe = w.add(); w.exec()\nmain()", ["globe"]),
        ("w = View(); parts = {'a  b': w.add(), 3: (w.add(),)}; w.exec()", ["parts['a b']", "parts[3][0]"]),
        ("w = View(); rugs = []\nfor _ in 'ab': rug = w.add(); rugs.append(rug)\nw.exec()", ["rugs[0]", "rugs[1]"]),
        ("class W(View):\n def fill(self): self.rugs = [self.add()]\nw = W(); w.fill(); w.exec()", ["w.rugs[0]"]),
        ("class W(View):\n def __init__(it): View.__init__(it); it.rug = it.add()\nW().exec()", ["self.rug"]),
    ],
)
def test_an_object_is_named_as_the_program_holds_it(run, source, names):
    found = run(source)
    assert [name for name, _ in found] == names
    assert [expression for _, expression in found] == [name.replace("a b", "a  b") for name in names]


def test_an_object_that_nothing_holds_is_found_through_its_view(run):
    assert run("w = View(); w.add(); w.exec()") == [["", "w.items[0]"]]


def test_the_search_runs_none_of_the_programs_code_and_keeps_nothing_alive(run):
    found = run("""
        calls = []
        class Spy(list):
            __dict__ = property(lambda self: calls.append("dict"))
            def __getattribute__(self, name): calls.append(name)
            def __iter__(self): calls.append("iter")
            def __eq__(self, other): calls.append("eq")
            def __del__(self): calls.append("del")
        spy, ring = Spy(), []
        ring.append(ring)
        def main():
            w, brief = View(), Spy()
            globe = w.add()
            w.exec()
            del brief
            assert calls == ["del"]
        main()
    """)
    assert found == [["globe", "globe"]] and gc.isenabled()


def test_a_library_that_raises_costs_only_the_name(run):
    assert run("w = View(); globe = w.add(); globe.objectName = None; w.exec()") == [["", ""]] and gc.isenabled()
