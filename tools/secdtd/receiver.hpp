#pragma once

#include "report/page.hpp"

namespace secdtd::cli {

/// Takes a command's results as values, in place of the text that the console would print. The Python package is one.
/// A command that ends in `Console::print_result` needs to know nothing of it.
class Receiver {
 public:
  virtual ~Receiver() = default;

  /// The result as text for people, under its JSON keys, and as its main table.
  virtual void take_result(std::string text, Record record, Table table) = 0;
  /// The next rows of a sweep.
  virtual void take_rows(const Table& rows) = 0;
  /// As SVG, from a command whose chart shows more than its record holds.
  virtual void take_chart(std::string chart) = 0;
  virtual void take_page(Page page) = 0;
  virtual void take_warning(std::string text) = 0;
};

}  // namespace secdtd::cli
