#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "protocols/net/transport.hpp"

namespace secdtd {

/// Something public on which both parties must agree. A party either states its value or leaves it open:
///
/// - If both state it, the values must be equal.
/// - If one states it, the other takes that value.
/// - If both leave it open, they take the one that the server prefers.
struct Term {
  /// States a value. Neither string has a line break, and the name has no '=' or '?'.
  Term(std::string_view its_name, std::string_view stated) : name(its_name), value(stated) {}

  /// Leaves the value open. This party goes along with any of `acceptable`, or with anything if that is empty.
  static Term open(std::string_view name, std::string_view preferred, std::vector<std::string> acceptable = {});

  std::string name;
  std::string value;
  bool is_open = false;
  std::vector<std::string> acceptable;
};
using Terms = std::vector<Term>;

/// The value of each term, by name. It is the same for both parties.
using Agreement = std::map<std::string, std::string>;

/// What each party sends. The size is fixed, so that every version can read every other's terms.
inline constexpr std::size_t handshake_words = 8192;

/// Exchanges the terms in one flight, before any protocol starts. Throws RunError naming the first term that differs,
/// that only one party has, or whose value this party cannot accept.
Agreement agree_on(Transport& transport, Party self, const Terms& terms);

}  // namespace secdtd
