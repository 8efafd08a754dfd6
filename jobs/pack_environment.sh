#!/usr/bin/env bash
# pack_environment.sh FOLDER
#
# Makes FOLDER, an environment for the driver, and FOLDER.tar.gz, the same for `spark-submit --archives`.
# The archive links to PYTHON (default python3), which the executors must have at the same path, on the same platform.
set -euo pipefail

if [ $# -ne 1 ] || [ -e "$1" ] || [ -e "${1%/}.tar.gz" ]; then
  echo "Usage: pack_environment.sh FOLDER, where neither FOLDER nor FOLDER.tar.gz exists yet." >&2
  exit 2
fi
folder=${1%/} root=$(cd "$(dirname "$0")/.." && pwd)

"${PYTHON:-python3}" -m venv "$folder"
# No pyspark: spark-submit brings the cluster's own. Its workers need pandas.
"$folder/bin/python" -m pip install --quiet --constraint "$root/requirements.lock" \
  "$root" graphframes-py pandas typing_extensions venv-pack
# Checks the environment, and compiles the kernels, so that executors with the same processor need not.
PYTHONPATH='' "$folder/bin/lshe" demo --engine local --records 1000 --quiet >/dev/null
"$folder/bin/venv-pack" --quiet --prefix "$folder" --compress-level 1 --output "$folder.tar.gz"
