// `secdtd._core`. python/secdtd/_core.pyi declares the same for type checkers.
#include <nanobind/nanobind.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <numeric>

#include "base/errors.hpp"
#include "base/output_file.hpp"
#include "objects.hpp"
#include "report/sections.hpp"
#include "report/time_charts.hpp"

namespace secdtd::python {
namespace {

namespace nb = nanobind;

/// Paths need not be UTF-8, so what users give arrives as bytes.
std::string text_of(const nb::bytes& bytes) { return {bytes.c_str(), bytes.size()}; }

void start_job(Job* job, const std::string& command, const std::map<std::string, nb::bytes>& flags,
               const std::map<std::string, nb::bytes>& files, const nb::bytes& command_line) {
  cli::Arguments::Lists given;
  for (const auto& [flag, value] : flags) given[flag] = {text_of(value)};
  Host::Files texts;
  for (const auto& [name, text] : files) texts[name] = text_of(text);
  new (job) Job(command, std::move(given), std::move(texts), text_of(command_line));
}

Axis axis_of(const std::string& title, const std::string& unit) {
  Axis axis{title, [unit](double value) { return fmt::format("{:.4g}{}", value, unit); }};
  if (unit == "bytes") axis.label = [](double size) { return to_text(Bytes{static_cast<std::uint64_t>(size)}); };
  return unit == "seconds" ? time_axis(false) : axis;
}

/// A label, the parts that are stacked, and for a time the ends of its error bar.
using BarFields = std::tuple<std::string, std::vector<double>, std::optional<double>, std::optional<double>>;

nb::str bar_chart(const std::string& title, const std::vector<std::string>& part_names,
                  const std::vector<BarFields>& rows, const std::string& unit) {
  std::vector<Bar> bars;
  for (const auto& [name, parts, low, high] : rows) {
    const Seconds total{std::accumulate(parts.begin(), parts.end(), 0.0)};
    bars.push_back({name, "", parts, low && high ? whisker_of({total, Seconds{*low}, Seconds{*high}}) : std::nullopt});
  }
  return to_python(stacked_bars(title, part_names, bars, axis_of("", unit)));
}

/// A title and a unit.
using AxisFields = std::tuple<std::string, std::string>;
/// A name, and points with a note on each.
using SeriesFields = std::tuple<std::string, std::vector<std::tuple<double, double, std::string>>>;

nb::str points_chart(const std::string& title, const AxisFields& across, const AxisFields& up,
                     const std::vector<SeriesFields>& lines) {
  std::vector<Series> series;
  for (const auto& [name, points] : lines) {
    series.push_back({name});
    for (const auto& [x, y, note] : points) series.back().points.push_back({x, y, note});
  }
  return to_python(line_chart(title, std::apply(axis_of, across), std::apply(axis_of, up), series));
}

nb::dict page_of_sweep(const std::string& csv) {
  const Page page = [&] {
    const nb::gil_scoped_release release;
    return sweep_page({"this table", csv});
  }();
  return to_python(page);
}

void translate(const std::exception_ptr& thrown, void* run_error) {
  try {
    std::rethrow_exception(thrown);
  } catch (const InputError& error) {
    PyErr_SetObject(PyExc_ValueError, to_python(error.what()).ptr());
  } catch (const RunError& error) {
    PyErr_SetObject(static_cast<PyObject*>(run_error), to_python(error.what()).ptr());
  }
}

void define(nb::module_& module) {
  module.attr("version") = SECDTD_VERSION;
  PyObject* run_error = PyErr_NewExceptionWithDoc(
      "secdtd.RunError", "A run broke although its input was good: a program crashed, or no plan meets the budget.",
      PyExc_RuntimeError, nullptr);
  if (run_error == nullptr) throw nb::python_error();
  module.attr("RunError") = nb::handle(run_error);
  nb::register_exception_translator(translate, run_error);

  nb::class_<Job>(module, "Job")
      .def("__init__", start_job)
      .def(
          "wait", [](const Job& job, double seconds) { return job.wait(Seconds{seconds}); },
          nb::call_guard<nb::gil_scoped_release>())
      .def("cancel", &Job::cancel)
      .def("take_messages", [](Job& job) { return to_python(job.take_messages()); })
      .def("outcome", [](const Job& job) { return to_python(job.outcome()); });
  module.def("commands", [] {
    nb::list described;
    for (const cli::Command& command : commands()) described.append(to_python(command));
    return described;
  });
  module.def("bar_chart", bar_chart);
  module.def("line_chart", points_chart);
  module.def("sweep_page", page_of_sweep);
  module.def("write_whole",
             [](const nb::bytes& path, const std::string& text) { OutputFile(text_of(path)).commit(text); });
}

}  // namespace
}  // namespace secdtd::python

NB_MODULE(_core, module) { secdtd::python::define(module); }
