"""The symbols follow the Itanium C++ ABI, Rust's RFC 2603 and MSVC's scheme. Each name is the one in the source."""

import pytest

from depthscope.core.diagnose.symbols import short_name
from depthscope.debugger.capture import schema
from depthscope.debugger.capture.build.naming import call_sites

SYMBOLS = {
    "_ZN2SP4Mesh4drawEv": "SP::Mesh::draw",
    "__ZN2SP4Mesh4drawEv": "SP::Mesh::draw",
    "_ZNK3Foo3barIiEEvPKc": "Foo::bar",
    "_ZNSt6vectorIiSaIiEE9push_backERKi": "std::vector::push_back",
    "_ZN12_GLOBAL__N_14drawEv.cold": "draw",
    "_ZZ4mainENKUliE_clEi": "main::lambda",
    "_ZThn8_N1A4drawEv": "A::draw",
    "_ZN1AltERKS_": "A::operator<",
    "_ZN1AIiEclEv": "A::operator()",
    "_ZN1AptEv": "A::operator->",
    "_ZN1AD2Ev": "A::~A",
    "_ZN1A4nameB5cxx11Ev": "A::name",
    "?draw@?$Mesh@H@SP@@QEAAXXZ": "SP::Mesh::draw",
    "?draw@?A0x1234@@YAXXZ": "draw",
    "??R<lambda_1>@?0??main@@YAHXZ@QEBA@H@Z": "main::lambda",
    "_ZN4game4mesh4draw17h9b2b3a0e5b4d1b31E": "game::mesh::draw",
    "_ZN41_$LT$game..Mesh$u20$as$u20$game..Draw$GT$4draw17h9b2b3a0e5b4d1b31E": "game::Mesh::draw",
    "_ZN4game4main28_$u7b$$u7b$closure$u7d$$u7d$17h9b2b3a0e5b4d1b31E": "game::main::closure",
    "_RNvXCs1234_4gameNtB2_4MeshNtB2_4Draw4draw": "game::Mesh::draw",
    "_RINvNtC3std3mem8align_ofjE": "std::mem::align_of",
    # Windows and macOS demangle a symbol when it is looked up.
    "std::pair<int, int> SP::Mesh<std::function<void (int)> >::draw<3>(char const*) const": "SP::Mesh::draw",
    "(anonymous namespace)::draw(int)": "draw",
    "`anonymous namespace'::draw": "draw",
    "main::{lambda(int)#1}::operator()(int) const": "main::lambda",
}


def test_a_symbol_is_shortened_to_its_qualified_name():
    assert {symbol: short_name(symbol) for symbol in SYMBOLS} == SYMBOLS


def test_other_names_are_left_alone():
    names = "draw_rug _Render _Zoom <lambda> Game.draw.<locals>.rug Object.<anonymous> main.(*Mesh).Draw 描く ?"
    for name in *names.split(), "-[View(GL) drawRect:]", "":
        assert short_name(name) == name


def doubling():
    """Each template has the one before it as both arguments, so the text would be 2 ** 60 characters long."""
    digits = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
    return "_Z1f1AIiE" + "".join(f"S_IS{(n := digits[i // 36].strip('0') + digits[i % 36])}_S{n}_E" for i in range(60))


@pytest.mark.parametrize(
    "symbol",
    [doubling(), "_Z1f" + "P" * 2000 + "i", "_Z999999999999a", "_ZN" + "1a" * 10**6, "?a@" + "?$a@" * 500, "_RNvB_1a"],
    ids=range(6),
)
def test_a_hostile_symbol_costs_only_its_name(symbol):
    assert 0 < len(short_name(symbol)) <= 40


def test_a_draw_is_named_by_its_demangled_callers():
    stack = [schema.StackFrame("_ZN2SP4Mesh4drawEv+0x1c", ""), schema.StackFrame("_ZN4Kart6renderEf+0x2a", "")]
    clear = type("Clear", (), {"groups": []})()
    assert call_sites(clear, schema.Caller("glClear", stack)) == ["SP::Mesh::draw", "Kart::render+0x2a"]
