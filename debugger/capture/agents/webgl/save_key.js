// Counts the presses of the key that saves a frame of a watched run. The page still gets the key.

import { agent } from './session.js';

/** As in `watching/save_key.py`. */
const SAVE_KEY = 'F8';

// This is the window's first listener, so the page cannot stop the event before it.
addEventListener(
  'keydown',
  event => void (event.isTrusted && event.key === SAVE_KEY && !event.repeat && agent.savePresses++),
  true,
);
