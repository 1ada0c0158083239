/* Over-relaxed sweeps over the rows of V, which several threads may share. */
#include <math.h>
#include <sched.h>
#include <stdint.h>

#include "vector_loops.h"

#define INLINED static inline __attribute__((always_inline))
/* Each row's weights have a sum of magnitudes of at most 1, so a pull below this is rounding error. */
#define NEGLIGIBLE_PULL 1e-15f
/* A waiting thread gives up its core after this many looks, in case the thread that it waits for has none. */
#define SPINS 2000

typedef struct {
    const int *starts, *columns;
    const void *weights, *curvature;
    void *V, *previous;
    int width, is_double;
    double beta;
} Sweep;

#define REAL float
#define ROOT sqrtf
#define NAME(word) word##_single
#include "row_updates.h"

#define REAL double
#define ROOT sqrt
#define NAME(word) word##_double
#include "row_updates.h"

/* A task works on the rows from `first` to `last`, once the first `ready` tasks of its sweep are done. */
typedef struct {
    int64_t first, last, ready, extrapolates;
} Task;

/* Runs the list of tasks once for each sweep. Each caller takes the next task until none is left, so the result is the
   same however many threads take part, and no thread waits for one that has not started. `counters` holds the numbers
   of tasks taken and done. */
static void run_tasks(const Sweep *sweep, int64_t sweeps, const double *momenta, int64_t count, const Task *tasks,
                      int64_t *counters) {
    for (int64_t taken; (taken = __atomic_fetch_add(counters, 1, __ATOMIC_RELAXED)) < sweeps * count;) {
        int64_t number = taken / count;
        Task task = tasks[taken % count];
        for (int64_t looks = 0; __atomic_load_n(counters + 1, __ATOMIC_ACQUIRE) < number * count + task.ready; looks++)
            if (looks > SPINS) sched_yield();
        if (!task.extrapolates)
            (sweep->is_double ? update_double : update_single)(sweep, task.first, task.last);
        else if (sweep->is_double)
            extrapolate_double(sweep, momenta[number], task.first, task.last);
        else
            extrapolate_single(sweep, momenta[number], task.first, task.last);
        __atomic_fetch_add(counters + 1, 1, __ATOMIC_RELEASE);
    }
}
