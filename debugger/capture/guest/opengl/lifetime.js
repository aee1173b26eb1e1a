// Starts the recorder as OpenGL is loaded, and hands over the last frame as the program ends.

for (const name of ['exit', '_exit', 'ExitProcess']) {
  const address = Module.findGlobalExportByName(name);
  if (address) Interceptor.attach(address, () => void (isFork() || guarded(leave)));
}

function leave() {
  for (const stream of streams.values()) {
    stream.tell('count', { count: stream.number + Number(stream.drew) });
    if (stream.recording && stream.drew) stream.end(null, 'exit');
  }
  stopRecording();
}

Process.attachModuleObserver({
  onAdded: module =>
    reported(() => {
      if (LIBRARY.test(module.name)) addLibrary(module);
      if (/^(lib)?vulkan(-1)?\./.test(module.name)) {
        const device = module.enumerateExports().find(it => it.name === 'vkCreateDevice');
        if (device) Interceptor.attach(device.address, () => void (inside.size || send({ type: 'vulkan' })));
      }
      addEngine(module);
      Interceptor.flush();
    }),
});
if (REQUEST.joined) {
  ['glX', 'egl'].forEach(addLookup);
  chooseHooks();
}
