#!/usr/bin/env bash
#SBATCH --nodes=4
#SBATCH --time=01:00:00
# An island on the local disks of a job's nodes, for as long as the job runs: stages a folder in,
# runs a program, and stages its results out.
#
#   sbatch slurm_job.sh INPUT_FOLDER OUTPUT_FOLDER PROGRAM [ARGUMENT...]
#
# The program finds its input in adios:/in, and leaves its results in adios:/out. OUTPUT_FOLDER must
# not exist yet. `adios` must be in $PATH, and at the same path on every node.
set -euo pipefail
input=$1 output=$2
shift 2

# The island is a job step that runs beside the program's.
export SLURM_OVERLAP=1

# On a disk of each node's own. One server a node; MPI finds the nodes in the allocation.
island=${ISLAND_DISK:-/tmp}/island-$SLURM_JOB_ID
exports=$(adios launch "$island")
eval "$exports"
trap 'adios down --force' EXIT

adios cp -r "$input" adios:/in
adios mkdir adios:/out

# What a failed run has written may show why it failed.
status=0
mpirun -x ADIOS_CONF "$@" || status=$?

adios cp -r adios:/out "$output"

# Only now, so that results that could not be staged out are still on the nodes.
adios down --force
trap - EXIT
mpirun --map-by ppr:1:node rm -rf "$island"
exit "$status"
