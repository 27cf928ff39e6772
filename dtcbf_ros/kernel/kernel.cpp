// The functions of plain.py, which says what each does. test/test_kernel.py holds the two together.

#include "glue.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#if defined(__x86_64__) && defined(__GLIBC__)
#define WIDE __attribute__((target_clones("avx2", "default")))  // chosen when the module is loaded
#else
#define WIDE
#endif

namespace {

using Numbers = std::vector<double>;
constexpr double FARTHEST = 1e9, TOUCHING = 1e-9, NO_STEP = 1e-13, ROUNDING = 1e-11;
PyObject *zero;  // plain.column([0.0])

// Four rows at a time, whose sums do not wait for each other. The last row fills up the last four.
WIDE void times_vector(Array matrix, const double *vector, double *out) {
  for (Size first = 0; first < matrix.rows; first += 4) {
    const auto at = [&](Size i) { return std::min(first + i, matrix.rows - 1); };
    const double *a = matrix.row(at(0)), *b = matrix.row(at(1)), *c = matrix.row(at(2)), *d = matrix.row(at(3));
    double of_a = 0, of_b = 0, of_c = 0, of_d = 0;
#pragma omp simd reduction(+ : of_a, of_b, of_c, of_d)
    for (Size j = 0; j < matrix.columns; ++j)
      of_a += a[j] * vector[j], of_b += b[j] * vector[j], of_c += c[j] * vector[j], of_d += d[j] * vector[j];
    out[at(0)] = of_a, out[at(1)] = of_b, out[at(2)] = of_c, out[at(3)] = of_d;
  }
}

// out = left right, where right has `width` columns.
WIDE void times_matrix(Array left, const double *right, Size width, double *__restrict out) {
  std::fill_n(out, left.rows * width, 0.0);
  for (Size i = 0; i < left.rows; ++i)
    for (Size k = 0; k < left.columns; ++k)
      if (const double factor = left.row(i)[k])
        for (Size j = 0; j < width; ++j) out[i * width + j] += factor * right[k * width + j];
}

// As in numpy, NaN wins: a row that is not a number must never pass for a small one.
bool below(double value, double least) { return value < least || value != value; }

double within(double value, double low, double high) { return value < low ? low : value <= high ? value : high; }

PyObject *clamp(PyObject *value, PyObject *low, PyObject *high) {
  return Py_NewRef(number(value) < number(low) ? low : number(value) <= number(high) ? value : high);
}

PyObject *yield_to(double low, double high, double wanted_low, double wanted_high) {
  if (wanted_low > wanted_high) wanted_low = wanted_high = (wanted_low + wanted_high) / 2;
  return floats({within(wanted_low, low, high), within(wanted_high, low, high)});
}

PyObject *exceeds(Listed values, Listed limits) {
  require(values.size() == limits.size());
  for (Size i = 0; i < values.size(); ++i)
    if (!PyFloat_CheckExact(values.at(i)) || !(std::abs(values[i]) <= limits[i])) Py_RETURN_TRUE;
  Py_RETURN_FALSE;
}

PyObject *pull(double error, double velocity, double demand, double gain, double damping, Listed able, double speed) {
  const double acceleration = able[0], jerk = able[1], distance = std::abs(error);
  const double brake = within(acceleration - (error > 0 ? demand : -demand), 0.05 * acceleration, able[2]);
  const double approach = std::min({gain * distance, std::sqrt(0.6 * brake * distance),
                                    0.6 * std::cbrt(jerk * distance * distance), 0.5 * speed});
  const double shortfall = (error > 0 ? -approach : approach) - velocity;
  const double most = std::sqrt(2 * jerk * std::abs(shortfall));
  return PyFloat_FromDouble(demand + within(damping * shortfall, -most, most));
}

std::pair<double, double> interval(Listed rows, Listed literals, double low, double high) {
  for (Size i = 0; i < literals.size() && low == low && high == high; ++i) {
    const Listed literal(literals.at(i)), row(rows.at(argument<Size>(literal.at(0))));
    const double sign = literal.at(1) == Py_True ? -1 : 1, slope = sign * row[0], offset = sign * row[1];
    if (slope > 0) {
      if (!(-offset / slope <= low)) low = -offset / slope;
    } else if (slope < 0) {
      if (!(-offset / slope >= high)) high = -offset / slope;
    } else if (!(slope == 0 && offset >= 0)) {
      return {INFINITY, -INFINITY};
    }
  }
  return {low, high};
}

PyObject *nearest(Listed rows, Listed shared, Listed branches, double target) {
  const auto [least, most] = interval(rows, shared, -INFINITY, INFINITY);
  double best = 0, best_low = INFINITY, best_high = -INFINITY;
  for (Size i = 0; i < branches.size(); ++i) {
    auto [low, high] = interval(rows, Listed(branches.at(i)), least, most);
    if (!(low <= high + ROUNDING)) continue;
    if (low > high) low = high = (low + high) / 2;
    const double found = within(target, low, high);
    if (best_low > best_high || std::abs(found - target) < std::abs(best - target))
      best = found, best_low = low, best_high = high;
  }
  if (best_low > best_high) Py_RETURN_NONE;
  return floats({best, best_low, best_high});
}

PyObject *columns(PyObject *first, PyObject *given) {
  const auto exact = [](PyObject *items) { return PyTuple_CheckExact(items) || PyList_CheckExact(items); };
  if (!exact(given) || !PyFloat_CheckExact(first)) Py_RETURN_NONE;
  const Size count = Listed(given).size();
  const Owned made_xs(PySequence_Repeat(zero, count + 1)), made_ys(PySequence_Repeat(zero, count + 1));
  require(Listed(given).size() == count);
  const Column xs(made_xs.object), ys(made_ys.object);
  PyObject **pairs = PySequence_Fast_ITEMS(given);
  ys[0] = number(first);
  for (Size i = 0; i < count; ++i) {
    // A long preview is spread over memory, so its pairs are asked for early.
    if (i + 16 < count) __builtin_prefetch(pairs[i + 16]);
    if (!exact(pairs[i]) || PySequence_Fast_GET_SIZE(pairs[i]) != 2) Py_RETURN_NONE;
    PyObject **pair = PySequence_Fast_ITEMS(pairs[i]);
    if (!PyFloat_CheckExact(pair[0]) || !PyFloat_CheckExact(pair[1])) Py_RETURN_NONE;
    xs[i + 1] = PyFloat_AS_DOUBLE(pair[0]), ys[i + 1] = PyFloat_AS_DOUBLE(pair[1]);
  }
  return PyTuple_Pack(2, made_xs.object, made_ys.object);
}

WIDE Size count_faults(const double *xs, const double *ys, Size count, double most) {
  Size faults = !(xs[count - 1] < FARTHEST) + !(std::abs(ys[0]) <= most);
  for (Size i = 1; i < count; ++i) faults += !(xs[i - 1] <= xs[i]) | !(std::abs(ys[i]) <= most);
  return faults;
}

PyObject *in_order(Column xs, Column ys, double most) {
  require(xs.rows == ys.rows);
  return PyBool_FromLong(!count_faults(xs.data, ys.data, xs.rows, most));
}

WIDE std::pair<double, double> range_of(const double *values, Size count) {
  double least = values[0], most = least;
#pragma omp simd reduction(min : least) reduction(max : most)
  for (Size i = 1; i < count; ++i)
    least = values[i] < least ? values[i] : least, most = values[i] > most ? values[i] : most;
  return {least, most};
}

PyObject *extremes(Column values, Size count) {
  const auto [least, most] = range_of(values.data, std::min(count, values.rows));
  return floats({least, most});
}

// Walks along a broken line. `passed` is the last point that is not beyond x, or else the first.
struct Walk {
  Column xs, ys;
  Size passed = 0;
  double start = xs[0], next = start, value = ys[0], slope = 0;

  double at(double x) {
    if (x >= next) {
      const Size last = xs.rows - 1;
      while (passed < last && xs[passed + 1] <= x) ++passed;
      start = xs[passed], value = ys[passed], next = passed < last ? xs[passed + 1] : INFINITY;
      slope = passed < last ? (ys[passed + 1] - value) / (next - start) : 0;
    }
    return x == start ? value : value + slope * (x - start);
  }
};

PyObject *value_at(Column xs, Column ys, double x) {
  require(xs.rows == ys.rows);
  return PyFloat_FromDouble(Walk{xs, ys}.at(x));
}

PyObject *interpolate(Array at, double shift, Column xs, Column ys) {
  require(xs.rows == ys.rows);
  NewArray found{at.size()};
  Walk line{xs, ys};
  for (Size i = 0; i < at.size(); ++i) found[i] = line.at(at[i] + shift);
  return found.release();
}

WIDE void compare(const double *xs, const double *ys, const double *before, const double *after, Size count,
                  Size gap, double cut, double *__restrict least) {
  const auto at = [&](Size i) {
    const double step = std::abs(ys[i + gap] - ys[i]), lasting = std::abs(after[i + gap] - before[i]);
    const double change = (step < lasting ? step : lasting) + 1e-12, length = xs[i + gap] - xs[i];
    const double square = (length * length * change + cut) / (change * change * change);
    least[i] = square < least[i] ? square : least[i];
  };
  if (const Size stride = 1 + gap / 12; stride > 1)
    for (Size i = 0; i < count - gap; i += stride) at(i);
  else  // the same, in a form that the compiler can widen
    for (Size i = 0; i < count - gap; ++i) at(i);
}

PyObject *ramps(Column xs, Column ys, double window, double cut) {
  const Size count = xs.rows;
  require(count > 1 && count == ys.rows);
  Numbers area(count), before(count), after(count);
  for (Size i = 1; i < count; ++i) area[i] = area[i - 1] + (xs[i] - xs[i - 1]) * (ys[i] + ys[i - 1]) / 2;
  for (auto [means, reach] : {std::pair{before.data(), -window}, std::pair{after.data(), window}}) {
    Walk line{xs, ys};
    for (Size i = 0; i < count; ++i) {
      const double end = xs[i] + reach, value = line.at(end);
      const double rest = (end - xs[line.passed]) * (ys[line.passed] + value) / 2;
      means[i] = (area[line.passed] + rest - area[i]) / reach;
    }
  }
  NewArray least{count};
  std::fill_n(least.data, count, INFINITY);
  const int steps = 1 + int(std::log(count) / std::log(1.25));
  for (Size step = 0, last = 0; step <= steps; ++step) {
    const Size gap = std::lrint(std::pow(count - 1, double(step) / steps));
    if (gap != std::exchange(last, gap))
      compare(xs.data, ys.data, before.data(), after.data(), count, gap, cut, least.data);
  }
  for (Size i = 0; i < count; ++i) least[i] = std::sqrt(least[i]);
  return least.release();
}

PyObject *product(Arguments given, Size count) {
  require(count > 1, "the number of arguments is wrong");
  const Array matrix(given[0]);
  Numbers vector;
  vector.reserve(matrix.columns);
  for (Size part = 1; part < count; ++part) {
    if (PyTuple_Check(given[part])) {
      const Listed values(given[part]);
      for (Size i = 0; i < values.size(); ++i) vector.push_back(values[i]);
    } else {
      const Array values(given[part]);
      vector.insert(vector.end(), values.data, values.data + values.size());
    }
  }
  require(Size(vector.size()) == matrix.columns);
  NewArray found{matrix.rows};
  times_vector(matrix, vector.data(), found.data);
  return found.release();
}

PyObject *advance(Array state, Array step, Array seen, Array gain, Listed inputs) {
  const Size count = state.size(), width = count + inputs.size();
  require(step.is(count, width) && seen.columns == width && gain.is(count, seen.rows));
  Numbers room(2 * width + seen.rows);
  double *before = room.data(), *prior = before + width, *surprises = prior + width;
  for (Size i = 0; i < width; ++i) before[i] = prior[i] = i < count ? state[i] : inputs[i - count];
  times_vector(step, before, prior);
  times_vector(seen, prior, surprises);
  times_vector(gain, surprises, state.data);
  for (Size i = 0; i < count; ++i) state[i] += prior[i];
  Owned values(PyList_New(count));
  for (Size i = 0; i < count; ++i) PyList_SET_ITEM(values.object, i, Owned(PyFloat_FromDouble(state[i])).release());
  return values.release();
}

PyObject *blend(Array out, Array terms, Listed weights) {
  require(terms.is(weights.size(), out.size()) && terms.rows > 1);
  const double first = weights[0], second = weights[1];
  for (Size i = 0; i < terms.columns; ++i) out[i] = first * terms[i] + second * terms.row(1)[i];
  for (Size k = 2; k < terms.rows; ++k) {
    const double weight = weights[k];
    for (Size i = 0; i < terms.columns; ++i) out[i] += weight * terms.row(k)[i];
  }
  Py_RETURN_NONE;
}

PyObject *largest(Array matrix, Array vector, PyObject *less) {
  require(vector.size() == matrix.columns);
  Numbers values(matrix.rows);
  times_vector(matrix, vector.data, values.data());
  if (less != Py_None) {
    const Array other(less);
    require(other.size() == matrix.rows);
    for (Size i = 0; i < matrix.rows; ++i) values[i] -= other[i];
  }
  double most = 0;
  for (const double value : values)
    if (below(-std::abs(value), -most)) most = std::abs(value);
  return PyFloat_FromDouble(most);
}

PyObject *steepest(Array values) {
  double most = 0;
  for (Size i = 1; i < values.size(); ++i)
    if (const double size = std::abs(values[i] - values[i - 1]); below(-size, -most)) most = size;
  return PyFloat_FromDouble(most);
}

struct Edge {
  double u, least, most, lower, upper;  // the last two are the slopes of the bounds

  bool touches() const { return least - most <= TOUCHING; }
  void move_nearer(double direction) {
    if (touches()) return;
    const double rise = direction * (upper - lower), step = rise > 0 ? (least - most) / rise : INFINITY;
    if (step < NO_STEP)
      least = most = std::abs(lower) < std::abs(upper) ? least : most;
    else
      u += direction * step;
  }
};

PyObject *edges(Array by_plan, Array plan, Array by_input, Array widths, Array less, double share, double low,
                double high) {
  const Size count = by_plan.rows;
  require(plan.size() == by_plan.columns && by_input.size() == count && widths.size() == count &&
          less.size() == count);
  Numbers middles(count);
  times_vector(by_plan, plan.data, middles.data());
  const auto edge_at = [&](double u) {
    Edge edge{u, -INFINITY, INFINITY, 0, 0};
    for (Size i = 0; i < count; ++i) {
      const double middle = middles[i] + by_input[i] * u, width = widths[i] - share * less[i];
      if (below(width - middle, -edge.least)) edge.least = middle - width, edge.lower = by_input[i];
      if (below(middle + width, edge.most)) edge.most = middle + width, edge.upper = by_input[i];
    }
    return edge;
  };
  for (Size turn = 0; turn < count; ++turn) {
    Edge first = edge_at(low), last = edge_at(high);
    if (!(first.touches() && last.touches())) {
      first.move_nearer(1), last.move_nearer(-1);
      if (!(first.u <= last.u + NO_STEP)) break;
    }
    if (first.u == low && last.u == high)
      return PyTuple_Pack(2, Owned(floats({low, first.least, first.most})).object,
                          Owned(floats({high, last.least, last.most})).object);
    low = first.u, high = std::max(first.u, last.u);
  }
  Py_RETURN_NONE;
}

PyObject *exponential(Array matrix) {
  const Size n = matrix.rows;
  require(matrix.is(n, n));
  double norm = 0;
  for (Size i = 0; i < n; ++i) {
    double sum = 0;
    for (Size j = 0; j < n; ++j) sum += std::abs(matrix.row(i)[j]);
    norm = std::max(norm, sum);
  }
  int squarings = 0;
  std::frexp(4 * norm, &squarings);
  squarings = std::max(0, squarings);
  const double scale = std::ldexp(1.0, -squarings);
  NewArray change{n, n};
  Numbers next(n * n);
  for (Size i = 0; i < n * n; ++i) change[i] = matrix[i] * scale / 9;
  for (int order = 8; order > 0; --order) {
    for (Size i = 0; i < n; ++i) change.row(i)[i] += 1;
    times_matrix(matrix, change.data, n, next.data());
    for (Size i = 0; i < n * n; ++i) change[i] = next[i] * scale / order;
  }
  while (squarings--) {
    times_matrix(change, change.data, n, next.data());
    for (Size i = 0; i < n * n; ++i) change[i] = next[i] + 2 * change[i];
  }
  for (Size i = 0; i < n; ++i) change.row(i)[i] += 1;
  return change.release();
}

PyObject *powers(Array rows, Array matrix, Size count) {
  require(matrix.is(rows.columns, rows.columns));
  NewArray found{count, rows.rows, rows.columns};
  if (count) std::copy_n(rows.data, rows.size(), found.data);
  for (Size k = 1; k < count; ++k)
    times_matrix({found.row(k - 1), rows.rows, rows.columns}, matrix.data, rows.columns, found.row(k));
  return found.release();
}

PyObject *kalman(Array covariance, Array step, Array process, Array seen, Array noise, Size ticks) {
  const Size n = covariance.rows, m = seen.rows;
  require(covariance.is(n, n) && step.is(n, n) && process.is(n, n) && seen.is(m, n) && noise.is(m, m));
  Numbers half(n * n), across(m * n), total(m * m);
  for (Size tick = 0; tick < ticks; ++tick) {  // step (step covariance)', as the covariance is symmetric
    times_matrix(step, covariance.data, n, half.data());
    for (Size i = 0; i < n; ++i)
      for (Size j = 0; j < i; ++j) std::swap(half[i * n + j], half[j * n + i]);
    times_matrix(step, half.data(), n, covariance.data);
    for (Size i = 0; i < n * n; ++i) covariance[i] += process[i];
  }
  times_matrix(seen, covariance.data, n, across.data());
  for (Size i = 0; i < m; ++i) times_vector(seen, &across[i * n], &total[i * m]);
  for (Size i = 0; i < m * m; ++i) total[i] += noise[i] / ticks;

  Numbers solved = across;  // by Gauss and Jordan: `total` is positive definite, and needs no pivoting
  for (Size i = 0; i < m; ++i)
    for (Size other = 0; other < m; ++other) {
      const double factor = other == i ? 0 : total[other * m + i] / total[i * m + i];
      for (Size j = 0; j < m; ++j) total[other * m + j] -= factor * total[i * m + j];
      for (Size j = 0; j < n; ++j) solved[other * n + j] -= factor * solved[i * n + j];
    }
  NewArray gain{n, m};
  for (Size i = 0; i < n; ++i)
    for (Size j = 0; j < m; ++j) gain.row(i)[j] = solved[j * n + i] / total[j * m + j];
  times_matrix(gain, across.data(), n, half.data());
  for (Size i = 0; i < n; ++i)
    for (Size j = 0; j <= i; ++j)
      covariance.row(i)[j] = covariance.row(j)[i] =
          (covariance.row(i)[j] + covariance.row(j)[i] - half[i * n + j] - half[j * n + i]) / 2;
  for (Size i = 0; i < n * m; ++i) gain[i] /= ticks;
  return gain.release();
}

PyMethodDef functions[] = {
    EXPORT(clamp),    EXPORT(yield_to),    EXPORT(exceeds),  EXPORT(pull),     EXPORT(nearest),     EXPORT(columns),
    EXPORT(in_order), EXPORT(extremes),    EXPORT(value_at), EXPORT(ramps),    EXPORT(interpolate), EXPORT(product),
    EXPORT(advance),  EXPORT(blend),       EXPORT(largest),  EXPORT(steepest), EXPORT(edges),       EXPORT(kalman),
    EXPORT(powers),   EXPORT(exponential), {},
};
PyModuleDef module = {PyModuleDef_HEAD_INIT, "_kernel", nullptr, -1, functions, nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__kernel() {
  import_array();
  PyObject *plain = PyImport_ImportModule("dtcbf_ros.kernel.plain");
  zero = plain ? PyObject_CallMethod(plain, "column", "([d])", 0.0) : nullptr;
  Py_XDECREF(plain);
  if (!zero) return nullptr;
  return PyModule_Create(&module);
}
