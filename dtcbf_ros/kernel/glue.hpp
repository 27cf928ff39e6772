// From Python's objects to plain numbers and back. Every type and shape is checked before it is read.
#pragma once

#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <Python.h>
#include <numpy/arrayobject.h>

#include <initializer_list>
#include <new>
#include <string_view>
#include <utility>

using Size = npy_intp;

struct Raised {};  // a Python exception has been set

inline void require(bool holds, const char *problem = "the shapes do not agree") {
  if (holds) return;
  PyErr_SetString(PyExc_ValueError, problem);
  throw Raised();
}

inline double number(PyObject *object) {
  if (PyFloat_CheckExact(object)) return PyFloat_AS_DOUBLE(object);
  const double value = PyFloat_AsDouble(object);
  if (PyErr_Occurred()) throw Raised();
  return value;
}

// An array's own memory. A vector has one column.
struct Array {
  double *data = nullptr;
  Size rows = 0, columns = 0;

  Array(double *data, Size rows, Size columns) : data(data), rows(rows), columns(columns) {}
  explicit Array(PyObject *object) {
    auto *array = reinterpret_cast<PyArrayObject *>(object);
    require(PyArray_Check(object) && PyArray_TYPE(array) == NPY_DOUBLE && PyArray_ISCARRAY(array) &&
                PyArray_NDIM(array) >= 1,
            "a writable, C-contiguous array of float64 is needed");
    data = static_cast<double *>(PyArray_DATA(array));
    rows = PyArray_DIM(array, 0), columns = 1;
    for (int axis = 1; axis < PyArray_NDIM(array); ++axis) columns *= PyArray_DIM(array, axis);
  }
  Size size() const { return rows * columns; }
  bool is(Size height, Size width) const { return rows == height && columns == width; }
  double *row(Size index) const { return data + index * columns; }
  double &operator[](Size index) const { return data[index]; }
};

// The memory of an array.array of doubles. It stays in place, as no Python code runs during a call.
struct Column : Array {
  explicit Column(PyObject *object) : Array(nullptr, 0, 1) {
    Py_buffer view;
    if (PyObject_GetBuffer(object, &view, PyBUF_FORMAT | PyBUF_C_CONTIGUOUS)) throw Raised();
    const bool doubles = view.format == std::string_view("d");
    data = static_cast<double *>(view.buf), rows = view.len / sizeof(double);
    PyBuffer_Release(&view);
    require(doubles && rows > 0, "a column of at least one double is needed");
  }
};

// A tuple or a list, read only as far as it is needed.
struct Listed {
  PyObject *items;

  explicit Listed(PyObject *object) : items(object) {
    require(PyTuple_Check(object) || PyList_Check(object), "a tuple or a list is needed");
  }
  Size size() const { return PySequence_Fast_GET_SIZE(items); }
  PyObject *at(Size index) const {
    require(0 <= index && index < size());
    return PySequence_Fast_GET_ITEM(items, index);
  }
  double operator[](Size index) const { return number(at(index)); }
};

// A new object, which is dropped again unless it is released to the caller.
struct Owned {
  PyObject *object;

  explicit Owned(PyObject *made) : object(made) {
    if (!made) throw Raised();
  }
  Owned(const Owned &) = delete;
  ~Owned() { Py_XDECREF(object); }
  PyObject *release() { return std::exchange(object, nullptr); }
};

struct NewArray : Owned, Array {
  NewArray(std::initializer_list<Size> shape)
      : Owned(PyArray_SimpleNew(int(shape.size()), shape.begin(), NPY_DOUBLE)), Array(object) {}
};

inline PyObject *floats(std::initializer_list<double> values) {
  Owned tuple(PyTuple_New(values.size()));
  Size index = 0;
  for (const double value : values) PyTuple_SET_ITEM(tuple.object, index++, Owned(PyFloat_FromDouble(value)).release());
  return tuple.release();
}

template <class Kind> Kind argument(PyObject *object) { return Kind(object); }
template <> inline double argument(PyObject *object) { return number(object); }
template <> inline Size argument(PyObject *object) {
  const Size value = PyLong_AsSsize_t(object);
  if (PyErr_Occurred()) throw Raised();
  return value;
}

using Arguments = PyObject *const *;

template <class... Kinds, size_t... places>
PyObject *unpack(PyObject *(*function)(Kinds...), Arguments given, std::index_sequence<places...>) {
  return function(argument<Kinds>(given[places])...);
}

template <class... Kinds> PyObject *call(PyObject *(*function)(Kinds...), Arguments given, Size count) {
  require(count == sizeof...(Kinds), "the number of arguments is wrong");
  return unpack(function, given, std::index_sequence_for<Kinds...>());
}

inline PyObject *call(PyObject *(*function)(Arguments, Size), Arguments given, Size count) {
  return function(given, count);
}

template <auto function> PyObject *guarded(PyObject *, Arguments given, Size count) {
  try {
    return call(function, given, count);
  } catch (const Raised &) {
    return nullptr;
  } catch (const std::bad_alloc &) {
    return PyErr_NoMemory();
  }
}

#define EXPORT(name) \
  {#name, reinterpret_cast<PyCFunction>(reinterpret_cast<void *>(guarded<name>)), METH_FASTCALL, nullptr}
