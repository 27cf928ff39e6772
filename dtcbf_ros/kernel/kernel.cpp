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
constexpr double FARTHEST = 1e9, TOUCHING = 1e-9, NO_STEP = 1e-13;
PyObject *new_column;  // plain.column

WIDE void times_vector(Array matrix, const double *vector, double *out) {
  for (Size i = 0; i < matrix.rows; ++i) {
    const double *row = matrix.row(i);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Size j = 0; j < matrix.columns; ++j) sum += row[j] * vector[j];
    out[i] = sum;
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

PyObject *clamp(PyObject *value, PyObject *low, PyObject *high) {
  return Py_NewRef(number(value) < number(low) ? low : number(value) <= number(high) ? value : high);
}

PyObject *yield_to(double low, double high, double wanted_low, double wanted_high) {
  if (wanted_low > wanted_high) wanted_low = wanted_high = (wanted_low + wanted_high) / 2;
  const auto within = [&](double value) { return value < low ? low : value <= high ? value : high; };
  return floats({within(wanted_low), within(wanted_high)});
}

PyObject *interval(Listed rows, Listed literals, double low, double high) {
  for (Size i = 0; i < literals.size() && low == low && high == high; ++i) {
    const Listed literal(literals.at(i)), row(rows.at(argument<Size>(literal.at(0))));
    const double sign = literal[1] ? -1 : 1, slope = sign * row[0], offset = sign * row[1];
    if (slope > 0) {
      if (!(-offset / slope <= low)) low = -offset / slope;
    } else if (slope < 0) {
      if (!(-offset / slope >= high)) high = -offset / slope;
    } else if (!(slope == 0 && offset >= 0)) {
      return floats({INFINITY, -INFINITY});
    }
  }
  return floats({low, high});
}

PyObject *column(const Numbers &values) {
  const auto *bytes = reinterpret_cast<const char *>(values.data());
  const Owned packed(PyBytes_FromStringAndSize(bytes, values.size() * sizeof(double)));
  return PyObject_CallOneArg(new_column, packed.object);
}

PyObject *columns(PyObject *first, PyObject *given, double most) {
  if (!is_listed(given) || !PyFloat_CheckExact(first) || !(std::abs(number(first)) <= most)) Py_RETURN_NONE;
  const Listed pairs(given);
  Numbers xs(pairs.size() + 1), ys(pairs.size() + 1, number(first));
  for (Size i = 1; i <= pairs.size(); ++i) {
    if (!is_listed(pairs.at(i - 1))) Py_RETURN_NONE;
    const Listed pair(pairs.at(i - 1));
    if (pair.size() != 2 || !PyFloat_CheckExact(pair.at(0)) || !PyFloat_CheckExact(pair.at(1))) Py_RETURN_NONE;
    xs[i] = pair[0], ys[i] = pair[1];
    if (!(xs[i - 1] <= xs[i] && xs[i] < FARTHEST && std::abs(ys[i]) <= most)) Py_RETURN_NONE;
  }
  return PyTuple_Pack(2, Owned(column(xs)).object, Owned(column(ys)).object);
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
    EXPORT(clamp),       EXPORT(yield_to),    EXPORT(interval), EXPORT(columns), EXPORT(extremes),
    EXPORT(interpolate), EXPORT(ramps),       EXPORT(product),  EXPORT(largest), EXPORT(steepest),
    EXPORT(edges),       EXPORT(exponential), EXPORT(powers),   EXPORT(kalman),  {},
};
PyModuleDef module = {PyModuleDef_HEAD_INIT, "_kernel", nullptr, -1, functions, nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__kernel() {
  import_array();
  PyObject *plain = PyImport_ImportModule("dtcbf_ros.kernel.plain");
  new_column = plain ? PyObject_GetAttrString(plain, "column") : nullptr;
  Py_XDECREF(plain);
  if (!new_column) return nullptr;
  return PyModule_Create(&module);
}
