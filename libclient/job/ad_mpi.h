/* Some ranks of an MPI job serve an island, the others use it, and its messages travel over MPI.
 * Link with -ladios-island-mpi, in place of -ladios-island: it has the calls of ad_func.h too.
 *
 * Both calls are collective, and give the same result on every rank. An error within MPI itself
 * ends the job.
 */
#ifndef ADIOS_AD_MPI_H
#define ADIOS_AD_MPI_H

#include <mpi.h>

#include "ad_func.h"

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* What a rank does: one of these, or both. */
enum { AD_RANK_COMPUTES = 1, AD_RANK_SERVES = 2 };

/* Starts the island in `folder` on the ranks of `comm` that serve, making it if there is none, and
 * returns once it serves. The folder may be local to each host. It becomes the configured island of
 * the process: this sets $ADIOS_CONF.
 *
 * `*app` becomes a new communicator of the ranks that compute, in their order, for the caller to
 * free; on the others, and on failure, MPI_COMM_NULL. Servers run on threads of their own, so MPI
 * must have been started with MPI_THREAD_MULTIPLE. A process takes part in one island at a time. */
int ADIOS_MPI_Init(MPI_Comm comm, const char* folder, int role, MPI_Comm* app);

/* Sleeps until every rank of `comm` has called it, then stops the servers and puts all on disk. So
 * a rank that only serves calls it right after ADIOS_MPI_Init. Connections that are still open fail
 * from then on. MPI_Finalize does the same if the program has not, but can only print a failure. */
int ADIOS_MPI_Finalize(void);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
