#pragma once

#include <concepts>
#include <cstdint>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "base/units.hpp"

namespace secdtd {

/// A number that people read with so many decimals and a suffix, such as "3.47x". Files get it in full.
struct Decimal {
  double value;
  int decimals;
  std::string_view suffix;
};

/// The unit in which people read a time: minutes from two minutes on, hours from two hours on, and else seconds.
Seconds clock_unit(Seconds time);

/// A time of which people read only so many significant digits. Files get it in full.
struct RoundedTime {
  Seconds time;
  int digits;
  Seconds unit = clock_unit(time);
};

inline Decimal times(double ratio) { return {ratio, 2, "x"}; }
inline Decimal percent(double value, int decimals = 1) { return {value, decimals, "%"}; }

struct Value;
struct Field;
using List = std::vector<Value>;
using Record = std::vector<Field>;

/// Anything that a command prints. It keeps its unit for tables, and is a plain number in JSON and CSV.
struct Value {
  std::variant<std::monostate, bool, std::uint64_t, double, Decimal, Bytes, Seconds, RoundedTime, std::string, List,
               Record>
      data;

  // Defined elsewhere, since they need Field complete.
  Value();
  Value(bool flag);
  template <std::unsigned_integral Count>
  Value(Count count);
  Value(double number);
  Value(Decimal number);
  Value(Bytes size);
  Value(Seconds time);
  Value(RoundedTime time);
  Value(std::string text);
  Value(std::string_view text);
  Value(const char* text);
  Value(List items);
  Value(Record fields);

  [[nodiscard]] bool is_text() const;
  [[nodiscard]] bool is_empty() const { return data.index() == 0; }
};

struct Field {
  std::string key;
  Value value;
};

template <std::unsigned_integral Count>
Value::Value(Count count) : data(std::uint64_t{count}) {}

template <typename Items>
List list_of(const Items& items) {
  return List(items.begin(), items.end());
}

Record operator+(Record fields, const Record& more);

/// `bytes_to_server`, `bytes_to_client` and `flights`.
Record fields_of(const Traffic& traffic);

/// Whether a note says that the result may mislead, and so must be seen in every format.
inline bool is_warning(std::string_view note) { return note.starts_with("Warning"); }

/// For people, with its unit.
std::string to_text(const Value& value);
/// In full and without a unit, but a list's items parted by spaces.
std::string to_plain(const Value& value);
/// On one line if `indent` is negative.
std::string to_json(const Value& value, int indent = 2);

}  // namespace secdtd
