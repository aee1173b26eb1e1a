#!/bin/sh
# Adds this folder's Depthscope to the user's menu, path and file types. `install.sh --remove` undoes that.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
data=${XDG_DATA_HOME:-$HOME/.local/share}
entry=$data/applications/depthscope.desktop
types=$data/mime/packages/depthscope.xml
icon=$data/icons/hicolor/scalable/apps/depthscope.svg
link=$HOME/.local/bin/depthscope

if [ "${1:-}" = --remove ]; then
    rm -f "$entry" "$types" "$icon"
    if [ "$(readlink "$link" || true)" = "$here/depthscope" ]; then rm "$link"; fi
    echo "Depthscope was removed from the menu."
else
    mkdir -p "${entry%/*}" "${types%/*}" "${icon%/*}" "${link%/*}"
    install -m 644 "$here/depthscope-mime.xml" "$types"
    install -m 644 "$here/depthscope.svg" "$icon"
    # A desktop entry's Exec is unescaped twice: as a string, and then as a quoted argument.
    quoted=$(printf %s "$here/depthscope" | sed 's/\\/\\\\\\\\/g; s/["`$]/\\\\&/g; s/%/%%/g')
    { grep -v '^Exec=' "$here/depthscope.desktop"; printf 'Exec="%s" %%f\n' "$quoted"; } > "$entry"
    if [ -e "$link" ] && [ ! -L "$link" ]; then
        echo "$link belongs to another installation, so it was not replaced."
    else
        ln -sf "$here/depthscope" "$link"
    fi
    echo "Depthscope is in the menu, and opens .depthscope and .gl files."
fi
if command -v update-mime-database >/dev/null; then update-mime-database "$data/mime" || true; fi
if command -v update-desktop-database >/dev/null; then update-desktop-database "$data/applications" || true; fi
