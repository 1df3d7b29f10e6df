// ../../demos/heat.ts in C with MPI. It prints the same, but for the digest.
#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

enum { PICTURE_COLUMNS = 64, PICTURE_ROWS = 24, HOT = 100, REPORTS = 5 };
static const char SHADES[] = " .:-=+*#%@";
#define WORLD MPI_COMM_WORLD

static double starting_heat(double x, double y) {
  return hypot(x - 0.35, y - 0.35) < 0.2 || hypot(x - 0.75, y - 0.72) < 0.14 ? HOT : 0;
}

// The inner loop is one that the compiler vectorizes. A row has at least two points.
static void diffuse(const double *restrict now, double *restrict next, int rows, int size) {
  for (int first = size; first <= rows * size; first += size) {
    const int last = first + size - 1;
    next[first] = (now[first] + now[first + 1] + now[first - size] + now[first + size]) * 0.2;
    for (int i = first + 1; i < last; i++) {
      next[i] = (now[i] + now[i - 1] + now[i + 1] + now[i - size] + now[i + size]) * 0.2;
    }
    next[last] = (now[last] + now[last - 1] + now[last - size] + now[last + size]) * 0.2;
  }
}

static double hottest_of(const double *points, int count) {
  double hottest = 0;
  for (int i = 0; i < count; i++) hottest = points[i] > hottest ? points[i] : hottest;
  return hottest;
}

static void draw(const double *plate, int size) {
  const double hottest = hottest_of(plate, size * size);
  for (int y = 0; y < PICTURE_ROWS; y++) {
    const double *row = plate + (int)((y + 0.5) * size / PICTURE_ROWS) * size;
    putchar('|');
    for (int x = 0; x < PICTURE_COLUMNS; x++) {
      const double share = row[(int)((x + 0.5) * size / PICTURE_COLUMNS)] / (hottest > 0 ? hottest : HOT);
      putchar(SHADES[lround(share * (sizeof SHADES - 2))]);
    }
    puts("|");
  }
}

int main(int argc, char **argv) {
  int rank, ranks;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(WORLD, &rank);
  MPI_Comm_size(WORLD, &ranks);
  const int size = atoi(argv[1]), steps = atoi(argv[2]);
  const int band_rows = (size + ranks - 1) / ranks, top = rank * band_rows;
  const int rows = fmax(0, fmin(band_rows, size - top));
  const int above = rows > 0 && top > 0 ? rank - 1 : MPI_PROC_NULL;
  const int below = top + rows < size ? rank + 1 : MPI_PROC_NULL;

  double *now = calloc((band_rows + 2) * size, sizeof *now), *next = calloc((band_rows + 2) * size, sizeof *next);
  for (int i = 0; i < rows * size; i++) {
    now[size + i] = starting_heat((double)(i % size) / size, (double)(top + i / size) / size);
  }

  for (int step = 1; step <= steps; step++) {
    MPI_Request requests[4];
    MPI_Irecv(now, size, MPI_DOUBLE, above, 0, WORLD, &requests[0]);
    MPI_Irecv(now + (rows + 1) * size, size, MPI_DOUBLE, below, 0, WORLD, &requests[1]);
    MPI_Isend(now + size, size, MPI_DOUBLE, above, 0, WORLD, &requests[2]);
    MPI_Isend(now + rows * size, size, MPI_DOUBLE, below, 0, WORLD, &requests[3]);
    MPI_Waitall(4, requests, MPI_STATUSES_IGNORE);
    diffuse(now, next, rows, size);
    double *const before = now;
    now = next;
    next = before;
    if (step % ((steps + REPORTS - 1) / REPORTS) != 0 && step < steps) continue;
    double own = hottest_of(now + size, rows * size), hottest;
    MPI_Reduce(&own, &hottest, 1, MPI_DOUBLE, MPI_MAX, 0, WORLD);
    if (rank == 0) printf("step %d of %d: the hottest point is at %.3f degrees\n", step, steps, hottest);
  }

  double *plate = rank == 0 ? malloc(ranks * band_rows * size * sizeof *plate) : NULL;
  MPI_Gather(now + size, band_rows * size, MPI_DOUBLE, plate, band_rows * size, MPI_DOUBLE, 0, WORLD);
  if (rank == 0) draw(plate, size);
  return MPI_Finalize();
}
