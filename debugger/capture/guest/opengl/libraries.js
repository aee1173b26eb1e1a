// Finds OpenGL's entry points in whichever libraries the program loads, and hooks them by the group.

const LIBRARY = /^(lib(GL|OpenGL|GLX|EGL|GLESv2|OSMesa)[.-]|opengl32\.dll$|OpenGL$)/i;
// For each window system: the call that gives the current context, and the one that gives an entry point.
const SYSTEMS = {
  glX: ['glXGetCurrentContext', 'glXGetProcAddressARB'],
  egl: ['eglGetCurrentContext', 'eglGetProcAddress'],
  wgl: ['wglGetCurrentContext', 'wglGetProcAddress'],
  CGL: ['CGLGetCurrentContext', null],
  OSMesa: ['OSMesaGetCurrentContext', 'OSMesaGetProcAddress'],
};
const libraries = new Map(); // by path: its exports by name
const lookups = new Map(); // by window system, once it has had a context: gives a name's address
const groups = [];
const inside = new Map(); // the group of each thread that is in a hooked call: one library's call may lead to another's
let hookedReturn; // where the latest hooked call came from

function native(address, result, types) {
  return new NativeFunction(address, result, types, { exceptions: 'propagate' });
}

function exported(name) {
  return [...libraries.values()].map(names => names.get(name)).filter(Boolean);
}

function addresses(name) {
  const looked = /^gl[A-WYZ]/.test(name) ? [...lookups.values()].map(lookup => lookup(name)) : [];
  // Some drivers on Windows answer 1, 2, 3 or -1 for a name that they lack.
  return [...looked.filter(it => it.add(1).compare(4) > 0), ...exported(name)];
}

function addLibrary(module) {
  const names = module.enumerateExports().filter(it => it.type === 'function');
  libraries.set(module.path, new Map(names.map(it => [it.name, it.address])));
  if (Process.platform === 'linux' && libraries.size === 1) {
    // A library that is unloaded would take our hooks with it, so it gets one more owner first.
    const keep = () => [...libraries.keys()].forEach(path => Module.load(path));
    Interceptor.attach(Module.getGlobalExportByName('dlclose'), keep);
  }
  groups.forEach(group => group.extend());
}

function addLookup(system) {
  const [address] = lookups.has(system) ? [] : exported(SYSTEMS[system][1]);
  if (address) {
    const lookup = native(address, 'pointer', ['pointer']);
    lookups.set(system, name => lookup(Memory.allocUtf8String(name)));
    groups.forEach(group => group.extend());
    Interceptor.flush();
  }
}

// "glDraw{Arrays,Elements}{,EXT}" stands for four names.
function spelled(patterns) {
  return patterns
    .trim()
    .split(/\s+/)
    .flatMap(pattern => {
      const found = /^(.*?)\{(.*?)\}(.*)$/.exec(pattern);
      return found ? found[2].split(',').flatMap(part => spelled(found[1] + part + found[3])) : [pattern];
    });
}

// Hooks that are in place only while they are wanted, so that they cost nothing the rest of the time.
class Group {
  constructor(on) {
    Object.assign(this, { on, wanted: [], removers: new Map() });
    groups.push(this);
  }

  // `before(args, name, registers)` may return a function, which is called with the call's result.
  watch(patterns, before) {
    const group = this;
    const attach = (address, name) => {
      const listener = Interceptor.attach(address, {
        onEnter(args) {
          if (isOurOwn() || inside.has(this.threadId)) return;
          inside.set((this.thread = this.threadId), group);
          this.after = guarded(() => ((hookedReturn = this.returnAddress), before(args, name, this.context)));
        },
        onLeave(result) {
          if (this.thread === undefined) return;
          if (typeof this.after === 'function') guarded(() => this.after(result));
          inside.delete(this.thread);
        },
      });
      return () => listener.detach();
    };
    this.wanted.push(...spelled(patterns).map(name => [name, attach]));
  }

  // For calls that take floats. `around(real, values, name)` must call `real(...values)`.
  replace(names, typesOf, around) {
    const attach = (address, name) => {
      const types = typesOf(name);
      let real;
      const callback = new NativeCallback(
        function (...values) {
          isOurOwn() ? real(...values) : around(real, values, name, this.context);
        },
        'void',
        types,
      );
      real = native(Interceptor.replaceFast(address, callback), 'void', types);
      return () => Interceptor.revert(address);
    };
    this.wanted.push(...names.map(name => [name, attach]));
  }

  switch(on) {
    if (on === this.on) return;
    this.on = on;
    this.removers.forEach(remove => remove());
    this.removers.clear();
    inside.forEach((group, thread) => group === this && inside.delete(thread)); // it will not reach its onLeave
    this.extend();
    Interceptor.flush();
  }

  extend() {
    for (const [name, attach] of this.on ? this.wanted : []) {
      for (const address of addresses(name)) {
        if (!this.removers.has(`${address}`))
          this.removers.set(`${address}`, tried(() => attach(address, name)) ?? (() => {}));
      }
    }
  }
}
