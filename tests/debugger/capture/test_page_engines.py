"""Looking for an engine never changes what a page does, and an engine that misbehaves costs only its names."""

from support.captures import draws
from support.pages import PAGES, visit
from support.systems import needs_browser

PLAIN = (PAGES / "plain.html").read_text()
CHECKS = """
const check = (holds, what) => { if (!holds) throw new Error(what); };
const newContext = () => document.createElement('canvas').getContext('webgl2');
const keys = ['_gl', '_originalGLContext', 'commitFunction'], plain = {};
newContext();
for (const key of keys) plain[key] = 1;
check(JSON.stringify(plain) === '{"_gl":1,"_originalGLContext":1,"commitFunction":1}', 'assignments');
for (const key in {}) check(false, key);
await null;
check(keys.every(key => !(key in {})), 'left behind');
Object.preventExtensions(Object.prototype);
check(newContext(), 'hardened');

// A renderer announces itself as three.js does. Its objects throw, or have names that the host would reject.
const scene = { isScene: true, children: [], traverse() {} };
const objects = [{ get parent() { throw new Error(); } }, { name: 'x'.repeat(5000) }, { name: 'a\\ud800b' }];
const renderer = { renderBufferDirect: draw => draw() }, { drawArrays } = WebGL2RenderingContext.prototype;
__THREE_DEVTOOLS__.dispatchEvent(new CustomEvent('observe', { detail: renderer }));
objects.slice(1).forEach(object => Object.assign(object, { parent: scene, type: 'Line', material: {} }));
let count = 0;
WebGL2RenderingContext.prototype.drawArrays = function (...values) {
  renderer.renderBufferDirect(() => drawArrays.apply(this, values), null, null, null, objects[count++] ?? objects[0]);
};
"""


@needs_browser
def test_a_page_sees_nothing_of_the_search_and_odd_objects_cost_only_their_names(tmp_path):
    (tmp_path / "a.html").write_text(PLAIN.replace("<script>", f'<script type="module">{CHECKS}', 1))
    names = [draw.name for draw in draws(visit(tmp_path, "a.html?once", frame=0))]
    assert len(names) == 6 and "a.html:" in names[0]
    assert "x" * 200 in names and "ab" in names
