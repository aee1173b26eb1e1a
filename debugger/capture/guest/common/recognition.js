// Knows a draw or a clear again in another frame, or another run, by what it is. `capture/mending/patch.py` has the
// form of a patch.
//
// A call is {kind, place, surface, view, callers(), traits()}. Its callers are the engine's object, then the stack, innermost
// first. Those of one kind and the same inner callers are told apart by their traits: outer callers, counts, buffers,
// textures and uniforms. A value that none of them was seen with says nothing, since it may follow the
// camera or the clock. Only those that no trait parts are taken in their order.

const MOST_TRAITS = 64; // of a program's uniforms

function hashOf(text) {
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return hash >>> 0;
}

const INNER = 4; // the outer callers of a program's first frame may differ from those of the rest
const whoOf = call => hashOf(`${(call.stack ??= call.callers()).slice(0, INNER)}`);

function hashedTraits(call) {
  const all = { ...call.stack.slice(INNER, INNER + 12), ...call.traits() };
  return Object.entries(all).map(([name, value]) => [hashOf(name), hashOf(`${value}`)]);
}

// What the host keeps of a call.
const markOf = call => ({
  kind: call.kind,
  place: call.place,
  surface: call.surface,
  view: call.view,
  who: whoOf(call),
  traits: hashedTraits(call),
});

// One frame's use of a patch. `earlier` is that of the frame before.
class Mending {
  constructor(patch, earlier) {
    const same = earlier?.patch.id === patch.id;
    Object.assign(this, { patch, age: same ? earlier.age + 1 : 0, count: 0, refusals: new Set(), done: new Set() });
    Object.assign(this, { turns: new Map(), sure: new Set(), wereSure: same ? earlier.sure : new Set() });
    this.groups = same ? earlier.groups : new Map();
    this.idle = !patch.rules.length && !Object.keys(patch.kinds).length;
  }

  get report() {
    return { id: this.patch.id, count: this.count, refusals: [...this.refusals].slice(0, 4) };
  }

  // Null if it is to be left alone.
  changeOf(call, draws) {
    const covers = it =>
      it.surface === call.surface &&
      it.place === call.place &&
      (it.place === 'window' || (draws && it.views.includes(`${call.view}`)));
    const callers = this.patch.kinds[call.kind];
    const known = callers && this.recognised(callers[whoOf(call)], call);
    const [rules, usual] = [this.patch.rules.filter(covers), !known && draws && on(GL.DEPTH_TEST)];
    const change = Object.assign({}, ...rules.flatMap(it => [it.all, usual && it.tested]), known?.change);
    return Object.keys(change).length ? change : null;
  }

  recognised(family, call) {
    if (!family || family.members.length === 1) return family?.members[0];
    const traits = hashedTraits(call).filter(([name, it]) => family.seen[name]?.[it]);
    const key = `${family.number} ${traits}`;
    if (!this.groups.has(key)) {
      this.groups.set(
        key,
        family.members.filter(member => traits.every(([name, it]) => member.traits[name] === it)),
      );
    }
    const group = this.groups.get(key);
    if (group.length === 1) return (this.sure.add(group[0]), group[0]);
    const turn = this.turns.get(key) ?? 0;
    this.turns.set(key, turn + 1);
    return (this.wereSure.size ? group.filter(it => !this.wereSure.has(it)) : group)[turn];
  }

  // True once in a frame.
  isFirst(what) {
    const key = JSON.stringify(what);
    return Boolean(what) && !this.done.has(key) && Boolean(this.done.add(key));
  }

  // Runs a part of a change. One that OpenGL will not have is told to the host.
  tries(what, work) {
    try {
      attempt(`OpenGL refused ${what}`, work);
    } catch (error) {
      if (!(error instanceof Unavailable)) throw error;
      this.refusals.add(error.message);
    }
  }
}

const NO_PATCH = { id: 0, kinds: {}, rules: [] };
