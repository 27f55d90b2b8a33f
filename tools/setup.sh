# Sourced by the other tools: `set_up lab` or `set_up dev` leaves a working .venv in $venv.
# Everything it prints goes to standard error, so that --json output stays clean.

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)
venv=$root/.venv
log=$root/setup.log

# The compiler and the Soapy packages build the virtual radio and let UHD open it.
lab_packages=(gnuradio python3-venv python3-gi-cairo gir1.2-gtk-3.0 g++ libsoapysdr-dev uhd-soapysdr)
dev_packages=(chromium fonts-dejavu-core git)
# Real drivers, which the tests run over stand-ins for the vendors' libraries.
test_modules=(soapysdr-module-rtlsdr soapysdr-module-hackrf)

say() { echo "covertlab: $*" >&2; }

# step TITLE COMMAND…: one line here, and the command's output in the log.
step() {
    say "$1"
    echo "== $1" >>"$log"
    "${@:2}" >>"$log" 2>&1 && return
    tail -n 20 "$log" >&2
    say "that step failed; the whole log is $log"
    exit 1
}

# apt and pip catch Ctrl-C and exit as if they had only failed, so the shell must stop itself.
stop() {
    say "set-up stopped; the next call resumes it" 2>&8
    trap - "$1"
    kill -s "$1" $$
}

missing_packages() {
    command -v dpkg-query >/dev/null || return 0
    local package
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            echo "$package"
    done
}

may_use_sudo() {
    command -v sudo >/dev/null || return
    sudo -n true 2>/dev/null ||
        sudo -v -p "covertlab: password for sudo (Ctrl-D goes on without system packages): " 2>>"$log"
}

install_system_packages() {
    local missing as_root=(env DEBIAN_FRONTEND=noninteractive)
    if ! command -v apt-get >/dev/null; then
        say "no apt-get here, so no system packages are installed"
        return
    fi
    mapfile -t missing < <(missing_packages "$@")
    ((${#missing[@]})) || return 0
    if [[ $(id -u) != 0 ]]; then
        if ! may_use_sudo; then
            say "no root and no sudo, so set-up goes on with what is here. Ask the administrator to run:"
            say "    apt-get install --no-install-recommends ${missing[*]}"
            return
        fi
        as_root=(sudo "${as_root[@]}")
    fi
    step "installing system packages: ${missing[*]}" apt_install "${missing[@]}"
}

apt_install() {
    # These mend an interrupted call and refresh the lists. If that matters, the last one fails too.
    "${as_root[@]}" dpkg --configure -a
    "${as_root[@]}" apt-get update
    # The recommended packages include Soapy modules that search the network.
    "${as_root[@]}" apt-get install -y --fix-broken --no-install-recommends "$@"
}

# first_python CODE: the first Python of 3.10 or later that can run the code. GNU Radio's bindings
# belong to the distribution's Python, which need not be first on PATH.
first_python() {
    local python
    for python in /usr/bin/python3 $(type -ap python3 python3.{14,13,12,11,10}); do
        [[ $python == "$venv"/* ]] && continue
        # -s: a NumPy in the user's own folder must not hide the one that the bindings need.
        if "$python" -s -c "import sys; assert sys.version_info >= (3, 10); $1" 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    return 1
}

python_with_gnuradio() { first_python 'import gnuradio.gr'; }

# The bindings import only under the major version of NumPy that they were built for.
numpy_for() { "$1" -s -c 'import numpy; print("numpy==" + numpy.__version__.split(".")[0] + ".*")'; }

# unpack FOLDER PACKAGE…: the packages' files, with no root and nothing installed.
unpack() (
    apt=(apt-get -o "Dir::State::Lists=$1/lists" -o "Dir::Cache=$1")
    mkdir -p "$1/lists/partial" && cd "$1" || exit
    "${apt[@]}" update
    "${apt[@]}" download "${@:2}" || exit
    for package in ./*.deb; do dpkg-deb --extract "$package" . || exit; done
)

make_environment() {
    "$@" --clear "$venv" && return
    # Debian keeps pip's installer in python3-venv. Anybody may download and unpack its wheel.
    local scratch=$venv/pip-wheel
    "$@" --clear --without-pip "$venv" || return
    "$venv/bin/python" -m pip --version || (
        unpack "$scratch" python3-pip-whl || exit
        wheel=$(echo "$scratch"/usr/share/python-wheels/pip-*.whl)
        "$venv/bin/python" "$wheel/pip" install --no-index "$wheel"
    ) || return
    rm -rf "$scratch"
}

# Installed in the system, these would search USB whenever SoapySDR looks for a device.
unpack_test_modules() {
    local scratch=$venv/soapy-packages modules=$venv/soapy-modules
    unpack "$scratch" "${test_modules[@]/soapysdr/soapysdr$(soapy_release)}" || return
    mkdir -p "$modules" && cp "$scratch"/usr/lib/*/SoapySDR/modules*/*.so "$modules" || return
    rm -rf "$scratch"
}

soapy_release() {
    local release
    release=$(dpkg-query -W -f '${Version}' libsoapysdr-dev | cut -d. -f1,2)
    echo "${release:-0.8}"
}

pip_install() {
    # pip takes a package that it was stopped in the middle of for a whole one.
    local record
    for record in "$venv"/lib/python*/site-packages/*.dist-info; do
        [[ -e $record/INSTALLER ]] || rm -rf "$record"
    done
    "$venv/bin/python" -m pip install "$@"
}

# Whatever the doctor finds, the commands that don't need that part can still run.
try_a_run() { "$venv/bin/covertlab" doctor >"$venv/doctor.txt" || [[ -s $venv/doctor.txt ]]; }

install() {
    local target=$root python sees=() numpy=()
    [[ $1 == dev ]] && target="$root[dev]"
    install_system_packages "${packages[@]}"
    if python=$(python_with_gnuradio); then
        sees=(--system-site-packages)
        numpy=("$(numpy_for "$python")")
    elif python=$(first_python 'import ensurepip' || first_python 'import venv'); then
        say "no Python here imports GNU Radio, so only the statistic engine will run"
    else
        say "Python 3.10 or later is needed; ask the administrator for python3 and python3-venv"
        exit 1
    fi
    # A moved checkout, another Python or a newly installed GNU Radio needs a new environment.
    local made_for="$root $python $("$python" -V) ${numpy[*]}"
    if [[ $(cat "$venv/checkout" 2>/dev/null) != "$made_for" ]]; then
        step "making a virtual environment in $venv" make_environment "$python" -m venv "${sees[@]}"
        echo "$made_for" >"$venv/checkout"
    fi
    step "installing covertlab and its Python dependencies" pip_install --editable "$target" "${numpy[@]}"
    if [[ $1 == dev ]] && command -v apt-get >/dev/null; then
        step "unpacking SoapySDR's drivers for the tests" unpack_test_modules
    fi
    step "compiling the kernels, and trying a short run" try_a_run
    grep FAULT "$venv/doctor.txt" | grep -v "No module named 'gnuradio'" || true
}

# It is set up if its recipe is the same, and no package that it lacked has been installed since.
is_ready() {
    local level lacked
    for level in "$1" dev; do
        grep -qsxF "$recipe" "$venv/ready-$level" || continue
        lacked=$(tail -n +2 "$venv/ready-$level")
        [[ -z $lacked || $(missing_packages $lacked) == "$lacked" ]] && return
    done
    return 1
}

set_up() {
    local recipe packages=("${lab_packages[@]}")
    [[ $1 == dev ]] && packages+=("${dev_packages[@]}")
    recipe="$root $(cat "$root/pyproject.toml" "$root/tools/setup.sh" | cksum)"
    is_ready "$1" && return
    if [[ ! -w $root ]]; then
        say "can't write to $root, where .venv goes; copy the checkout to a folder of your own"
        exit 1
    fi
    {
        trap 'stop INT' INT
        trap 'stop TERM' TERM
        # Two first calls at once must not install over each other.
        if command -v flock >/dev/null && ! flock --nonblock 9; then
            say "waiting for another call to finish the set-up"
            flock 9 || true
        fi
        if ! is_ready "$1"; then
            say "setting up, which takes a few minutes; the log is $log"
            date >>"$log"
            install "$1"
            { echo "$recipe" && missing_packages "${packages[@]}"; } >"$venv/ready-$1"
        fi
        trap - INT TERM
    } >&2 </dev/null 8>&2 9<"$root/tools/setup.sh"
}
