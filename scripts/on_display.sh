#!/bin/sh
# Run a command on the user's display or, where there is none, on a virtual one.
# Qt's offscreen platform will not do, since napari's canvas needs OpenGL.

if [ "$(uname)" = Darwin ] || [ -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; then
    exec "$@"
fi
if ! command -v xvfb-run >/dev/null; then
    echo "There is no display, and xvfb-run is missing. Install Xvfb and xauth." >&2
    exit 1
fi
echo "There is no display: using a virtual one (Xvfb)."
# FWSB_HEADLESS tells the examples that nobody is there to close their window.
export QT_QPA_PLATFORM=xcb FWSB_HEADLESS=1
exec xvfb-run -a -s "-screen 0 1600x1000x24" "$@"
