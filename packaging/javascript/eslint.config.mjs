// `packaging/dev.py lint` runs ESLint with this file. Its packages are installed in .venv/web.

import { createRequire } from 'node:module';

const require = createRequire(new URL('../../.venv/web/', import.meta.url));
const [js, globals] = [require('@eslint/js'), require('globals')];

const readonly = names => Object.fromEntries(names.split(' ').map(name => [name, 'readonly']));
const FRIDA = readonly(
  'Arm64Writer ArmWriter Backtracer clearInterval CModule DebugSymbol Interceptor Memory Module NativeCallback ' +
    'NativeFunction NULL Process ptr recv rpc Script send setInterval setTimeout Thread uint64 X86Relocator X86Writer',
);

export default [
  js.configs.recommended,
  {
    languageOptions: { globals: readonly('SETTINGS') },
    rules: {
      eqeqeq: 'error',
      'no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
      'no-var': 'error',
      'prefer-const': ['error', { destructuring: 'all' }],
    },
  },
  // The recorder gets neither set, since it runs in both places.
  { files: ['**/{opengl,vulkan,wgpu}/*.js'], languageOptions: { globals: FRIDA } },
  { files: ['**/webgl/**/*.js'], languageOptions: { globals: globals.browser } },
  {
    files: ['**/{opengl,wgpu}/*.js', '**/recorder/*.js', '**/webgpu/*.js'],
    rules: {
      'no-restricted-globals': [
        'error',
        { name: 'Infinity', message: 'Use HUGE, and see there why.' },
        { name: 'NaN', message: "Use null. In Frida 17.4's build for Windows, NaN equals every number." },
      ],
    },
  },
];
