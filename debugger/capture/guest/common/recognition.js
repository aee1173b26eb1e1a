// Knows a draw or a clear again in another frame, or another run, by what it is. `capture/mending/patch.py` has the
// form of a patch.
//
// A call is {kind, place, view, who(), traits()}. Those of one kind and one caller are told apart by their traits:
// counts, buffers, textures and uniforms. A value that none of them was seen with says nothing, since it may follow the
// camera or the clock. Only those that no trait parts are taken in their order.

const MOST_TRAITS = 64; // of a program's uniforms

function hashOf(text) {
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return hash >>> 0;
}

// What the host keeps of a call.
const markOf = ({ kind, place, view, who, traits }) => ({
  ...{ kind, place, view, who: hashOf(who()) },
  traits: Object.entries(traits()).map(([name, value]) => [hashOf(name), hashOf(`${value}`)]),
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
      it.place === call.place && (it.place === 'window' || (draws && it.views.includes(`${call.view}`)));
    const callers = this.patch.kinds[call.kind];
    const known = callers && this.recognised(callers[hashOf(call.who())], call);
    const [rules, usual] = [this.patch.rules.filter(covers), !known && draws && on(GL.DEPTH_TEST)];
    const change = Object.assign({}, ...rules.flatMap(it => [it.all, usual && it.tested]), known?.change);
    return Object.keys(change).length ? change : null;
  }

  recognised(family, call) {
    if (!family || family.members.length === 1) return family?.members[0];
    const traits = markOf({ ...call, who: () => '' }).traits.filter(([name, it]) => family.seen[name]?.[it]);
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
