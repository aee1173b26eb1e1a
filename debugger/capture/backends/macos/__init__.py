"""Starts programs in a way that lets Frida attach to them on macOS. docs/macos.md gives the rules."""
