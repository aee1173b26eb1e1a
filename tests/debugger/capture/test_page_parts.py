"""The parts of the browser backend that need no browser: addresses, the local server and source maps."""

import http.client
import json
from pathlib import Path

import pytest
from support.systems import needs_links

from depthscope.debugger.capture.backends.browser.address import address_of
from depthscope.debugger.capture.backends.browser.server import serving
from depthscope.debugger.capture.backends.browser.source_maps import SourceMap


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("HTTPS://me:secret@example.org?token=1", ("example.org", None)),
        ("http://localhost:8000/demos/a%20b/#top", ("a b", None)),
        ("dir/Page.HTM?a=b.html", ("Page.HTM", Path("dir/Page.HTM"))),
        ("file:///srv/a%20b.html#x", ("a b.html", Path("/srv/a b.html"))),
        ("page.html.py", None),
    ],
)
def test_an_address_is_recognised_and_its_name_holds_no_secret(word, expected):
    found = address_of(word)
    assert (found and (found.name, found.file)) == expected


@needs_links
def test_the_server_serves_only_visible_files_in_the_folder(tmp_path):
    for name in "secret", "site/a.js", "site/.env", "site/.git/config", "site/node_modules/.pnpm/kit/kit.js":
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("text")
    (tmp_path / "site" / "sub").mkdir()
    links = {"out": "../secret", "env": ".env", "sub/index.html": "../../secret", "node_modules/kit": ".pnpm/kit"}
    for name, target in links.items():
        (tmp_path / "site" / name).symlink_to(target)
    with serving(tmp_path / "site") as url:

        def served(path, **headers):
            connection = http.client.HTTPConnection(url.split("/")[2])
            connection.request("GET", path, headers=headers)
            return connection.getresponse().read() == b"text"

        assert url.startswith("http://127.0.0.1:") and served("/a.js?v=1") and served("/node_modules/kit/kit.js")
        refused = "/../secret /%2e%2e/secret /.env /%2eenv /.git/config /out /env /sub/ / /a.js%00"
        assert [path for path in refused.split() if served(path)] == []
        assert not served("/a.js", Host="example.org")


def test_a_source_map_is_decoded_as_the_specification_says():
    # Columns 0, 9 and 25 of the second line are (0, 0), (16, 2) and, in the other source, (15, 2).
    table = {"sources": ["a.ts", "b.ts"], "ignoreList": [1], "mappings": ";AAAA,SAgBE,gBCDA"}
    table["sourcesContent"] = ["export async function paint(gl) {", None]
    source_map = SourceMap(")]}'" + json.dumps({"sections": [{"offset": {"line": 1, "column": 0}, "map": table}]}), {2})
    assert [source_map.line_of((2, column)) for column in (8, 9, 99)] == [
        ("a.ts", 1, False),
        ("a.ts", 17, False),
        ("b.ts", 16, True),
    ]
    assert (source_map.function_at((2, 0)), source_map.line_of((1, 0))) == ("paint", None)
