# Sourced by the other scripts: makes a virtual environment in the checkout, and keeps it up to date.

# The environment is ours, and without stored bytecode every start would parse its packages again.
unset PYTHONDONTWRITEBYTECODE

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

find_python() {
    local candidate
    for candidate in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "gpusched needs Python 3.11 or newer. Install it, or name it in PYTHON." >&2
    return 2
}

# Usage: prepare_environment FOLDER EXTRAS. Installs again only when pyproject.toml or the extras change.
prepare_environment() {
    local folder=$root/$1 wanted python
    wanted="$root $2 $(cksum <"$root/pyproject.toml")"
    if [ ! -x "$folder/bin/python" ] || [ "$(cat "$folder/installed" 2>/dev/null)" != "$wanted" ]; then
        python=$(find_python)
        echo "Installing gpusched into $1; this happens once." >&2
        "$python" -m venv --clear "$folder" >&2
        "$folder/bin/python" -m pip install --quiet --no-compile --disable-pip-version-check --editable "$root[$2]" >&2
        echo "$wanted" >"$folder/installed"
    fi
    export PATH=$folder/bin:$PATH
}
