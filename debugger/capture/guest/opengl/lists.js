// Display lists, compiled in pieces so that each draw in them can be recorded with the state that it has.
//
// A list may mix draws with changes of state, and running it twice would apply those twice. So it is cut into lists of
// ours, each of which only draws one shape or only changes state. The program's own list calls these in turn.

const DEEPEST_LIST = 64;
const lists = new Map(); // by name and context: the pieces
let lastPiece = 1 << 20; // old programs pick small names for themselves, without glGenLists
let listsOpen = 0;

function unusedList() {
  while (gl.IsList(++lastPiece));
  return lastPiece;
}

// Returns the list that is to be opened in its place.
function openList(context, name, mode) {
  context.open = { name, mode, pieces: [{ list: quietly(unusedList), kind: 'empty' }] };
  listsOpen++;
  chooseHooks();
  return context.open.pieces[0].list;
}

// The next call draws that shape, or has a piece to itself. Returns what is to be called after it.
// Calls that are not watched, as glColor, stay with the geometry that follows them: Mesa draws it otherwise if not.
function compile(context, piece) {
  const { pieces } = context.open;
  if (pieces.at(-1).kind === 'empty') Object.assign(pieces.at(-1), piece);
  else if (pieces.at(-1).kind !== piece.kind) startPiece(context, piece);
  return piece.mode === undefined ? () => context.open && startPiece(context, { kind: 'empty' }) : undefined;
}

// `meanwhile` runs with no list open.
function startPiece(context, piece, meanwhile = () => {}) {
  quietly(() => gl.EndList());
  meanwhile();
  context.open.pieces.push({ ...piece, list: quietly(unusedList) });
  quietly(() => gl.NewList(context.open.pieces.at(-1).list, context.open.mode));
}

function closeList(context) {
  const { name, pieces } = context.open;
  context.open = null;
  listsOpen--;
  quietly(() => {
    forgetLists(context, name, 1);
    gl.NewList(name, GL.COMPILE);
    pieces.forEach(piece => gl.CallList(piece.list));
    gl.EndList();
  });
  if (!lists.has(name)) lists.set(name, new Map());
  lists.get(name).set(context, pieces);
}

function forgetLists(context, first, count) {
  for (const name of count === 1 ? [first] : [...lists.keys()].filter(it => it >= first && it < first + count)) {
    lists
      .get(name)
      ?.get(context)
      ?.forEach(piece => gl.DeleteLists(piece.list, 1));
    lists.get(name)?.delete(context);
  }
}

// Runs a list in the program's place, and records what it draws. Contexts may share lists.
function runList(context, registers, name, depth = 0) {
  const known = lists.get(name);
  const pieces = known?.get(context) ?? [...(known?.values() ?? [])][0];
  if (!pieces || depth >= DEEPEST_LIST) return runUnknownList(context, registers, name);
  for (const piece of pieces) {
    const real = () => quietly(() => gl.CallList(piece.list));
    if (piece.run) {
      piece.run(context, registers, real, depth + 1);
    } else {
      const after =
        piece.mode !== undefined && beforeDraw(context, registers, 'glCallList', piece.mode, { list: piece.list });
      real();
      if (after) after(piece.mode === null ? null : () => gl.CallList(piece.list));
    }
  }
}

// One that was compiled before the recorder came. It is recorded whole, and what it changes is put back after each run.
function runUnknownList(context, registers, name) {
  const after = quietly(() => gl.IsList(name)) && beforeDraw(context, registers, 'glCallList', null, { list: name });
  const again = () => {
    const stacks = [
      [GL.PROJECTION, GL.PROJECTION_MATRIX],
      [GL.MODELVIEW, GL.MODELVIEW_MATRIX],
    ];
    const matrices = stacks.map(([, query]) => array(floats(query, 16), Float32Array));
    attempt('glPushAttrib', () => gl.PushAttrib(-1));
    gl.CallList(name);
    stacks.forEach(([stack], at) => (gl.MatrixMode(stack), gl.LoadMatrixf(matrices[at])));
    gl.PopAttrib();
  };
  const real = () => quietly(() => gl.CallList(name));
  after ? after(again, { unseen: true }, real) : real();
}

// The names in a glCallLists, less the list base.
function listNames(count, type, address) {
  const Kind = {
    [GL.BYTE]: Int8Array,
    [GL.UNSIGNED_BYTE]: Uint8Array,
    [GL.SHORT]: Int16Array,
    [GL.UNSIGNED_SHORT]: Uint16Array,
    [GL.INT]: Int32Array,
    [GL.UNSIGNED_INT]: Uint32Array,
    [GL.FLOAT]: Float32Array,
  }[type];
  return Kind && count > 0
    ? [...new Kind(address.readByteArray(count * Kind.BYTES_PER_ELEMENT))].map(Math.trunc)
    : null;
}
