#include <math.h>
#include <stdio.h>

double eventloc_time_to(double level);

int main(void) {
    double t = eventloc_time_to(0.5);
    printf("without std, sin t reaches 0.5 at t = %.12f\n", t);
    return !(fabs(t - asin(0.5)) < 1e-9);
}
