#include "costmodel/native/first_units.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "protocols/two_party/wire_plan.hpp"

namespace secdtd {
namespace {

struct FirstUnit {
  std::string_view name;
  double nanoseconds;  ///< by that release's `calibrate`, on the machine of the default profile's units
};

/// A fit can trade one unit's time for a similar one's, so units are compared in groups.
struct Group {
  std::vector<FirstUnit> first;
  std::vector<NativeUnit> heirs;
};

const std::vector<Group>& groups() {
  using enum NativeUnit;
  static const std::vector<Group> all{
      {{{"message", 35286}}, {message}},
      {{{"base_ot", 264512}}, {base_ot}},
      {{{"weight", 3.198}}, {weight, masked_weight}},
      {{{"ot_request", 22.93}, {"ot_answer", 23.04}}, {batch, ot_request, ot_answer, silent_tree, silent_message}},
      {{{"local_word", 6.486},
        {"row_pad", 2.402},
        {"row_offer", 7.06},
        {"row_read", 4.215},
        {"digit_offer", 15.53},
        {"digit_read", 3.609},
        {"triple", 2.844},
        {"table_entry", 8.362}},
       {local_word, row_pad, row_offer, row_read, wide_word}},
      {{{"encrypt", 819612}, {"load", 348304}, {"reply", 1.74727e+06}, {"decrypt", 796309}, {"cipher_product", 37121}},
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
