#include "costmodel/native/first_units.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "protocols/two_party/wire_plan.hpp"

namespace secdtd {
namespace {

struct FirstUnit {
  std::string_view name;
  double nanoseconds;  ///< on the default profile's machine
};

/// A fit can trade one unit's time for a similar one's, so units are compared in groups.
struct Group {
  std::vector<FirstUnit> first;
  std::vector<NativeUnit> heirs;
};

const std::vector<Group>& groups() {
  using enum NativeUnit;
  static const std::vector<Group> all{
      {{{"message", 1}}, {message}},
      {{{"base_ot", 1}}, {base_ot}},
      {{{"weight", 1}}, {weight, masked_weight}},
      {{{"ot_request", 1}, {"ot_answer", 1}}, {batch, ot_request, ot_answer, silent_tree, silent_message}},
      {{{"local_word", 1},
        {"row_pad", 1},
        {"row_offer", 1},
        {"row_read", 1},
        {"digit_offer", 1},
        {"digit_read", 1},
        {"triple", 1},
        {"table_entry", 1}},
       {local_word, row_pad, row_offer, row_read, wide_word}},
      {{{"encrypt", 1}, {"load", 1}, {"reply", 1}, {"decrypt", 1}, {"cipher_product", 1}},
       {encrypt_prime, load_prime, product_prime, plaintext_residue, reply_prime, reply_value, pack, decrypt}},
      // These say nothing that the others do not.
      {{{"ot_batch", 0}, {"plaintext_word", 0}, {"reply_value", 0}, {"ring_product", 0}}, {}}};
  return all;
}

}  // namespace

bool has_first_units(const JsonValue& given) {
  return std::ranges::any_of(groups(), [&](const Group& group) {
    return std::ranges::any_of(group.first, [&](const FirstUnit& unit) {
      return given.find(unit.name) && std::ranges::count(native_unit_names, unit.name) == 0;
    });
  });
}

void migrate_first_units(const JsonValue& given, UnitTable& table) {
  std::vector<std::string_view> names{"source"};
  for (const Group& group : groups()) {
    Seconds theirs{};
    Seconds ours{};
    bool is_given = false;
    for (const FirstUnit& unit : group.first) {
      names.push_back(unit.name);
      const Seconds reference = std::chrono::duration<double, std::nano>(unit.nanoseconds);
      const auto value = given.find(unit.name);
      theirs += value ? value->duration() : reference;
      ours += reference;
      is_given = is_given || value;
    }
    for (const NativeUnit heir : is_given ? group.heirs : std::vector<NativeUnit>{}) {
      const std::string name(native_unit_names.at(static_cast<std::size_t>(heir)));
      table.times.at(name) = table.default_times.at(name) * (theirs / ours);
    }
  }
  given.allow_keys(names);
  table.source = fmt::format("scaled from times for release 0.1's protocols ({}); `secdtd calibrate` measures today's",
                             printable(given.text_or("source", given.where())));
}

}  // namespace secdtd
