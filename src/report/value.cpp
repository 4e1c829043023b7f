#include "report/value.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/text.hpp"
#include "costmodel/error_bar.hpp"

namespace secdtd {
namespace {

using Json = nlohmann::ordered_json;

template <typename... Cases>
struct Overloaded : Cases... {
  using Cases::operator()...;
};
template <typename... Cases>
Overloaded(Cases...) -> Overloaded<Cases...>;

std::string with_separators(std::uint64_t count) {
  std::string digits = std::to_string(count);
  for (std::size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, ",");
  return digits;
}

std::string text_of(const RoundedTime& rounded) {
  const Seconds in_units = round_to_digits(Seconds{rounded.time / rounded.unit}, rounded.digits);
  if (rounded.unit == Seconds{1}) return to_text(in_units);
  const double count = in_units.count();
  return fmt::format("{} {}",
                     count < 1000 ? fmt::format("{:.4g}", count) : with_separators(std::llround(std::min(count, 1e18))),
                     rounded.unit == std::chrono::hours(1) ? "h" : "min");
}

std::string join_items(const List& items, std::string (*format)(const Value&)) {
  std::vector<std::string> texts;
  for (const Value& item : items) texts.push_back(format(item));
  return join(texts, " ");
}

Json json_of(const Value& value) {
  return std::visit(
      Overloaded{[](std::monostate) { return Json(); }, [](Decimal number) { return Json(number.value); },
                 [](Bytes size) { return Json(size.count); }, [](Seconds time) { return Json(time.count()); },
                 [](RoundedTime rounded) { return Json(rounded.time.count()); },
                 [](const List& items) {
                   Json list = Json::array();
                   for (const Value& item : items) list.push_back(json_of(item));
                   return list;
                 },
                 [](const Record& fields) {
                   Json object = Json::object();
                   for (const Field& field : fields) object[field.key] = json_of(field.value);
                   return object;
                 },
                 [](const auto& plain) { return Json(plain); }},
      value.data);
}

}  // namespace

Seconds clock_unit(Seconds time) {
  for (const Seconds unit : {Seconds{std::chrono::hours(1)}, Seconds{std::chrono::minutes(1)}}) {
    if (time >= 2 * unit) return unit;
  }
  return Seconds{1};
}

Value::Value() = default;
Value::Value(bool flag) : data(flag) {}
Value::Value(double number) : data(number) {}
Value::Value(Decimal number) : data(number) {}
Value::Value(Bytes size) : data(size) {}
Value::Value(Seconds time) : data(time) {}
Value::Value(RoundedTime time) : data(time) {}
Value::Value(std::string text) : data(std::move(text)) {}
Value::Value(std::string_view text) : data(std::string(text)) {}
Value::Value(const char* text) : data(std::string(text)) {}
Value::Value(List items) : data(std::move(items)) {}
Value::Value(Record fields) : data(std::move(fields)) {}

bool Value::is_text() const { return std::holds_alternative<std::string>(data) || std::holds_alternative<List>(data); }

Record operator+(Record fields, const Record& more) {
  fields.insert(fields.end(), more.begin(), more.end());
  return fields;
}

Record fields_of(const Traffic& traffic) {
  return {{"bytes_to_server", traffic.to_server}, {"bytes_to_client", traffic.to_client}, {"flights", traffic.flights}};
}

std::string to_text(const Value& value) {
  return std::visit(
      Overloaded{
          [](bool flag) { return std::string(flag ? "yes" : "no"); },
          [](std::uint64_t count) { return with_separators(count); },
          [](double number) { return fmt::format("{:.5g}", number); },
          [](Decimal number) { return fmt::format("{:.{}f}{}", number.value, number.decimals, number.suffix); },
          [](Bytes size) { return to_text(size); }, [](Seconds time) { return to_text(time); },
          [](RoundedTime rounded) { return text_of(rounded); }, [](const std::string& text) { return printable(text); },
          [](const List& items) { return join_items(items, to_text); }, [&](const auto&) { return to_plain(value); }},
      value.data);
}

std::string to_plain(const Value& value) {
  return std::visit(Overloaded{[](std::monostate) { return std::string(); },
                               [](Decimal number) { return fmt::format("{}", number.value); },
                               [](Bytes size) { return std::to_string(size.count); },
                               [](Seconds time) { return fmt::format("{}", time.count()); },
                               [](RoundedTime rounded) { return fmt::format("{}", rounded.time.count()); },
                               [](const List& items) { return join_items(items, to_plain); },
                               [&](const Record&) { return to_json(value, -1); },
                               [](const auto& plain) { return fmt::format("{}", plain); }},
                    value.data);
}

std::string to_json(const Value& value, int indent) {
  return json_of(value).dump(indent, ' ', false, Json::error_handler_t::replace);
}

}  // namespace secdtd
