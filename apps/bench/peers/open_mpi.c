// Open MPI's side of the benchmark: the loops of ../paras, the checks of ../workload.ts, the protocol of ../control.ts.
// Between slices a rank sleeps on its socket. It never waits inside MPI then, where it would spin.
#include <arpa/inet.h>
#include <math.h>
#include <mpi.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum { JOB_BYTES = 96, WINDOW = 64, IDLE_SECONDS = 1 };
#define PATTERN_STEP 0x9e3779b1u
#define WORLD MPI_COMM_WORLD

static int rank, ranks;
static char kind[JOB_BYTES];
static int bytes, words, count, iterations;
static uint32_t seed;
static uint32_t *outgoing, *incoming;
static double *readings;

static void fail(const char *problem) {
  fprintf(stderr, "paras bench: %s\n", problem);
  MPI_Abort(WORLD, 1);
}

static void corrupt(const char *what, int number) {
  char problem[256];
  snprintf(problem, sizeof problem, "Corrupt payload in %s of %d bytes: %s %d is wrong", kind, bytes, what, number);
  fail(problem);
}

static int is(const char *name) { return strcmp(kind, name) == 0; }

static double now_ms(void) {
  static time_t start;
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  if (start == 0) start = now.tv_sec;
  return (now.tv_sec - start) * 1e3 + now.tv_nsec / 1e6;
}

static uint32_t *stamp(uint32_t *message, int serial) {
  message[0] = message[words - 1] = seed + serial;
  return message;
}

static void check_stamp(const uint32_t *message, const MPI_Status *status, int serial) {
  int length = bytes;
  if (status != NULL) MPI_Get_count(status, MPI_BYTE, &length);
  if (length != bytes || message[0] != seed + serial || message[words - 1] != seed + serial) corrupt("message", serial);
}

static void fill(uint32_t *message) {
  for (int i = 0; i < words; i++) message[i] = seed + i * PATTERN_STEP;
}

static void check_body(const uint32_t *message) {
  for (int i = 1; i < words - 1; i++) {
    if (message[i] != seed + i * PATTERN_STEP) corrupt("the word at byte", 4 * i);
  }
}

// With `fresh`, into memory allocated to fit, as by a receiver that does not know the size. The last is freed.
static uint32_t *receive(int fresh, int serial) {
  static uint32_t *allocated;
  MPI_Status status;
  if (fresh) {
    MPI_Message message;
    int length;
    MPI_Mprobe(1 - rank, 0, WORLD, &message, &status);
    MPI_Get_count(&status, MPI_BYTE, &length);
    free(allocated);
    allocated = malloc(length);
    MPI_Mrecv(allocated, length, MPI_BYTE, &message, &status);
  } else {
    MPI_Recv(incoming, bytes, MPI_BYTE, 1 - rank, 0, WORLD, &status);
  }
  uint32_t *message = fresh ? allocated : incoming;
  check_stamp(message, &status, serial);
  return message;
}

static int ping_pong(void) {
  const int fresh = is("no-into"), sync = is("sync-send"), idle = is("after-idle");
  uint32_t *last = incoming;
  double start_ms = 0;
  if (rank == 0) fill(outgoing);
  for (int step = 0; step < count; step++) {
    if (rank == 0) {
      if (idle && step == count - 1) {
        sleep(IDLE_SECONDS);
        start_ms = now_ms();
      }
      (sync ? MPI_Ssend : MPI_Send)(stamp(outgoing, 2 * step), bytes, MPI_BYTE, 1, 0, WORLD);
      readings[step] = now_ms();
      last = receive(fresh, 2 * step + 1);
    } else {
      last = receive(fresh, 2 * step);
      (sync ? MPI_Ssend : MPI_Send)(stamp(last, 2 * step + 1), bytes, MPI_BYTE, 0, 0, WORLD);
    }
  }
  if (idle) {
    readings[1] = now_ms();
    readings[0] = start_ms;
  }
  if (rank == 0) check_body(last);
  return idle ? 2 : count;
}

static int windows(void) {
  const int multicast = is("multicast");
  MPI_Request requests[WINDOW];
  MPI_Status statuses[WINDOW];
  for (int i = 0; rank == 0 && i < WINDOW; i++) fill(outgoing + i * words);
  for (int step = 0; step < count; step++) {
    for (int i = 0; i < WINDOW; i++) {
      uint32_t *message = rank == 0 ? stamp(outgoing + i * words, step * WINDOW + i) : incoming + i * words;
      if (multicast) MPI_Bcast(message, bytes, MPI_BYTE, 0, WORLD);
      else if (rank == 0) MPI_Isend(message, bytes, MPI_BYTE, 1, 0, WORLD, &requests[i]);
      else MPI_Irecv(message, bytes, MPI_BYTE, 0, 0, WORLD, &requests[i]);
    }
    if (!multicast) MPI_Waitall(WINDOW, requests, statuses);
    if (rank == 0) {
      readings[step] = now_ms();
      for (int other = 1, answer; other < ranks; other++) {
        MPI_Recv(&answer, 1, MPI_INT, other, 1, WORLD, MPI_STATUS_IGNORE);
        if (answer != step) corrupt("the answer to window", step);
      }
    } else {
      for (int i = 0; i < WINDOW; i++) {
        check_stamp(incoming + i * words, multicast ? NULL : &statuses[i], step * WINDOW + i);
      }
      MPI_Send(&step, 1, MPI_INT, 0, 1, WORLD);
    }
  }
  for (int i = 0; rank > 0 && i < WINDOW; i++) check_body(incoming + i * words);
  return count;
}

static int collectives(void) {
  const int barrier = is("barrier"), batch = bytes > 8 ? 1 : WINDOW, length = bytes / 8;
  double *data = (double *)outgoing;
  for (int i = 0; i < length; i++) data[i] = i;
  for (int step = 0, serial = 0; step < count; step++) {
    for (int i = 0; i < batch; i++, serial++) {
      if (barrier) {
        MPI_Barrier(WORLD);
        continue;
      }
      data[0] = data[length - 1] = seed + serial + rank;
      MPI_Allreduce(MPI_IN_PLACE, data, length, MPI_DOUBLE, MPI_SUM, WORLD);
      if (data[0] != 2.0 * (seed + serial) + 1 || data[length - 1] != data[0]) corrupt("sum", serial);
    }
    readings[step] = now_ms();
  }
  for (int i = 1; i < length - 1; i++) {
    if (data[i] != ldexp(i, count)) corrupt("element", i);
  }
  return count;
}

static void compute(int length) {
  static volatile double computed = 1;
  double value = computed;
  for (int i = 0; i < length; i++) value = value * 0.999 + 1;
  computed = value;
}

static int solve(void) {
  const int partner = rank ^ 1;
  MPI_Status status;
  fill(outgoing);
  for (int step = 0; step < count; step++) {
    compute((step + rank) % 2 == 0 ? iterations : iterations / 2);
    stamp(outgoing, step);
    MPI_Sendrecv(outgoing, bytes, MPI_BYTE, partner, 0, incoming, bytes, MPI_BYTE, partner, 0, WORLD, &status);
    check_stamp(incoming, &status, step);
    double residual = step + rank;
    MPI_Allreduce(MPI_IN_PLACE, &residual, 1, MPI_DOUBLE, MPI_SUM, WORLD);
    if (residual != step * ranks + ranks * (ranks - 1) / 2) corrupt("sum", step);
    readings[step] = now_ms();
  }
  check_body(incoming);
  return count;
}

static int has_windows(void) { return is("rate") || is("batch") || is("multicast"); }

static int run(void) {
  if (is("solver")) return solve();
  if (is("barrier") || is("allreduce")) return collectives();
  return has_windows() ? windows() : ping_pong();
}

static void *grown(void *memory, size_t size) {
  void *larger;
  free(memory);
  if (posix_memalign(&larger, 4096, size) != 0) fail("Out of memory");
  return memset(larger, 1, size);
}

static void make_room(void) {
  static size_t room, readings_room;
  size_t needed = has_windows() ? (size_t)WINDOW * bytes : (size_t)bytes;
  if (needed > room) {
    room = needed;
    outgoing = grown(outgoing, room);
    incoming = grown(incoming, room);
  }
  needed = (count + 1) * sizeof *readings;
  if (needed > readings_room) readings = grown(readings, readings_room = needed);
}

static void write_numbers(FILE *control, const double *numbers, int length) {
  const double header = length;
  fwrite(&header, sizeof header, 1, control);
  fwrite(numbers, sizeof *numbers, length, control);
  fflush(control);
}

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(WORLD, &rank);
  MPI_Comm_size(WORLD, &ranks);
  signal(SIGPIPE, SIG_IGN);

  struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(atoi(argv[1]))};
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  const int descriptor = socket(AF_INET, SOCK_STREAM, 0), on = 1;
  if (connect(descriptor, (struct sockaddr *)&address, sizeof address) != 0) fail("Cannot reach the benchmark");
  setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  FILE *control = fdopen(descriptor, "w");
  write_numbers(control, (double[]){atof(argv[2]), rank}, 2);

  char job[JOB_BYTES + 1] = {0};
  while (recv(descriptor, job, JOB_BYTES, MSG_WAITALL) == JOB_BYTES) {
    if (sscanf(job, "%s %*s %d %d %u %d", kind, &bytes, &count, &seed, &iterations) != 5) fail("Cannot read the job");
    words = bytes / 4;
    make_room();
    const int length = run();
    write_numbers(control, readings, rank == 0 ? length : 0);
  }
  return MPI_Finalize();
}
