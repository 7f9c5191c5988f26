/* Times CVODE's BDF on request, with the exact Jacobian, and a band solver for the rod.
 *
 * A request is `repeats problem rtol atol`. The answer is `seconds 0 t`: the time of one solve, no
 * overhead, and the time of the event or NaN. What can be set up once is, outside the timed calls. */

#include <cvode/cvode.h>
#include <math.h>
#include <nvector/nvector_serial.h>
#include <stdio.h>
#include <string.h>
#include <sunlinsol/sunlinsol_band.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_band.h>
#include <sunmatrix/sunmatrix_dense.h>
#include <time.h>

#define J(row, column) SM_ELEMENT_D(jacobian, row, column)

struct problem {
    const char *name;
    int size;
    double start[120];
    void (*field)(const double *x, double *f);
    void (*jacobian)(const double *x, SUNMatrix jacobian);
    /* The event is where this component reaches this level. */
    int watched;
    double level;
};

/* The rod has neither `field` nor `jacobian`, since these two need its size. */
static void rod(int n, const double *u, double *f) {
    for (int i = 0; i < n; i++) {
        double left = i > 0 ? u[i - 1] : 1, right = u[i < n - 1 ? i + 1 : i];
        f[i] = n * n / 10.0 * (left - 2 * u[i] + right) + 0.2 * exp(u[i] / (1 + u[i] / 10));
    }
}

static void rod_jacobian(int n, const double *u, SUNMatrix band) {
    double coupling = n * n / 10.0;
    for (int i = 0; i < n; i++) {
        double damping = 1 / (1 + u[i] / 10);
        SM_ELEMENT_B(band, i, i) = (i < n - 1 ? -2 : -1) * coupling + 0.2 * exp(u[i] * damping) * damping * damping;
        if (i > 0) SM_ELEMENT_B(band, i, i - 1) = SM_ELEMENT_B(band, i - 1, i) = coupling;
    }
}

static void robertson(const double *x, double *f) {
    double gain = 0.04 * x[0] - 1e4 * x[1] * x[2], loss = 3e7 * x[1] * x[1];
    f[0] = -gain, f[1] = gain - loss, f[2] = loss;
}

static void robertson_jacobian(const double *x, SUNMatrix jacobian) {
    J(0, 0) = -0.04, J(0, 1) = 1e4 * x[2], J(0, 2) = 1e4 * x[1];
    J(1, 0) = 0.04, J(1, 1) = -1e4 * x[2] - 6e7 * x[1], J(1, 2) = -1e4 * x[1];
    J(2, 1) = 6e7 * x[1];
}

static void vanderpol(const double *x, double *f) {
    f[0] = x[1], f[1] = 1000 * (1 - x[0] * x[0]) * x[1] - x[0];
}

static void vanderpol_jacobian(const double *x, SUNMatrix jacobian) {
    J(0, 1) = 1, J(1, 0) = -2000 * x[0] * x[1] - 1, J(1, 1) = 1000 * (1 - x[0] * x[0]);
}

static void oregonator(const double *x, double *f) {
    f[0] = 77.27 * (x[1] + x[0] * (1 - 8.375e-6 * x[0] - x[1]));
    f[1] = (x[2] - (1 + x[0]) * x[1]) / 77.27;
    f[2] = 0.161 * (x[0] - x[2]);
}

static void oregonator_jacobian(const double *x, SUNMatrix jacobian) {
    J(0, 0) = 77.27 * (1 - 1.675e-5 * x[0] - x[1]), J(0, 1) = 77.27 * (1 - x[0]);
    J(1, 0) = -x[1] / 77.27, J(1, 1) = -(1 + x[0]) / 77.27, J(1, 2) = 1 / 77.27;
    J(2, 0) = 0.161, J(2, 2) = -0.161;
}

static void hires(const double *x, double *f) {
    double r = 280 * x[5] * x[7];
    f[0] = -1.71 * x[0] + 0.43 * x[1] + 8.32 * x[2] + 0.0007;
    f[1] = 1.71 * x[0] - 8.75 * x[1];
    f[2] = -10.03 * x[2] + 0.43 * x[3] + 0.035 * x[4];
    f[3] = 8.32 * x[1] + 1.71 * x[2] - 1.12 * x[3];
    f[4] = -1.745 * x[4] + 0.43 * x[5] + 0.43 * x[6];
    f[5] = 0.69 * x[3] + 1.71 * x[4] - 0.43 * x[5] + 0.69 * x[6] - r;
    f[6] = r - 1.81 * x[6], f[7] = -f[6];
}

static void hires_jacobian(const double *x, SUNMatrix jacobian) {
    double a = 280 * x[7], b = 280 * x[5];
    J(0, 0) = -1.71, J(0, 1) = 0.43, J(0, 2) = 8.32;
    J(1, 0) = 1.71, J(1, 1) = -8.75;
    J(2, 2) = -10.03, J(2, 3) = 0.43, J(2, 4) = 0.035;
    J(3, 1) = 8.32, J(3, 2) = 1.71, J(3, 3) = -1.12;
    J(4, 4) = -1.745, J(4, 5) = 0.43, J(4, 6) = 0.43;
    J(5, 3) = 0.69, J(5, 4) = 1.71, J(5, 5) = -0.43 - a, J(5, 6) = 0.69, J(5, 7) = -b;
    J(6, 5) = a, J(6, 6) = -1.81, J(6, 7) = b;
    J(7, 5) = -a, J(7, 6) = 1.81, J(7, 7) = -b;
}

static struct problem problems[] = {
    {"robertson", 3, {1, 0, 0}, robertson, robertson_jacobian, 0, 1e-4},
    {"vanderpol", 2, {2, 0}, vanderpol, vanderpol_jacobian, 0, 0},
    {"oregonator", 3, {1, 2, 3}, oregonator, oregonator_jacobian, 1, 1500},
    {"hires", 8, {1, 0, 0, 0, 0, 0, 0, 0.0057}, hires, hires_jacobian, 0, 0.001},
    {"rod20", 20, {0}, NULL, NULL, 19, 4},
    {"rod50", 50, {0}, NULL, NULL, 49, 4},
    {"rod120", 120, {0}, NULL, NULL, 119, 4},
};

static int field(double t, N_Vector x, N_Vector f, void *data) {
    const struct problem *problem = data;
    if (problem->field) problem->field(NV_DATA_S(x), NV_DATA_S(f));
    else rod(problem->size, NV_DATA_S(x), NV_DATA_S(f));
    return 0;
}

static int jacobian(double t, N_Vector x, N_Vector f, SUNMatrix matrix, void *data, N_Vector a,
                    N_Vector b, N_Vector c) {
    const struct problem *problem = data;
    if (problem->jacobian) problem->jacobian(NV_DATA_S(x), matrix);
    else rod_jacobian(problem->size, NV_DATA_S(x), matrix);
    return 0;
}

static int level(double t, N_Vector x, double *g, void *data) {
    const struct problem *problem = data;
    g[0] = NV_Ith_S(x, problem->watched) - problem->level;
    return 0;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

static void answer(SUNContext context, struct problem *problem, int repeats, double rtol,
                   double atol) {
    N_Vector x = N_VNew_Serial(problem->size, context);
    N_Vector start = N_VMake_Serial(problem->size, problem->start, context);
    int n = problem->size, dense = problem->field != NULL;
    SUNMatrix matrix = dense ? SUNDenseMatrix(n, n, context) : SUNBandMatrix(n, 1, 1, context);
    SUNLinearSolver linear = (dense ? SUNLinSol_Dense : SUNLinSol_Band)(x, matrix, context);
    void *solver = CVodeCreate(CV_BDF, context);
    CVodeInit(solver, field, 0, start);
    CVodeSStolerances(solver, rtol, atol);
    CVodeSetUserData(solver, problem);
    CVodeSetLinearSolver(solver, linear, matrix);
    CVodeSetJacFn(solver, jacobian);
    CVodeRootInit(solver, 1, level);
    CVodeSetMaxNumSteps(solver, 100000);
    double t = NAN, began = now();
    for (int repeat = 0; repeat < repeats; repeat++) {
        CVodeReInit(solver, 0, start);
        if (CVode(solver, 1e8, x, &t, CV_NORMAL) != CV_ROOT_RETURN) t = NAN;
    }
    printf("%.17g 0 %.17g\n", (now() - began) / repeats, t);
    CVodeFree(&solver), SUNLinSolFree(linear), SUNMatDestroy(matrix);
    N_VDestroy(x), N_VDestroy(start);
}

int main(void) {
    SUNContext context;
    char name[32];
    int repeats;
    double rtol, atol;
    SUNContext_Create(SUN_COMM_NULL, &context);
    SUNContext_ClearErrHandlers(context);
    setvbuf(stdout, NULL, _IOLBF, 0);
    puts(SUNDIALS_VERSION);
    while (scanf("%d %31s %lf %lf", &repeats, name, &rtol, &atol) == 4)
        for (size_t i = 0; i < sizeof problems / sizeof *problems; i++)
            if (!strcmp(name, problems[i].name)) answer(context, &problems[i], repeats, rtol, atol);
    return 0;
}
