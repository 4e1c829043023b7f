#include "protocols/net/handshake.hpp"

#include <cstring>

#include "base/text.hpp"

namespace secdtd {
namespace {

/// Fixed, so that every version can read every other's terms.
constexpr std::size_t handshake_words = 8192;

std::string value_of(std::string_view name, std::string_view text) {
  for (const std::string_view line : split(text, '\n')) {
    if (line.starts_with(name) && line.substr(name.size()).starts_with('=')) return quote(line.substr(name.size() + 1));
  }
  return "nothing";
}

}  // namespace

void agree_on(Transport& transport, Party self, const Terms& terms) {
  std::string mine;
  for (const auto& [name, value] : terms) mine += fmt::format("{}={}\n", name, value);
  Payload payload(handshake_words);
  require(mine.size() < handshake_words * sizeof(Word), "the terms outgrew the handshake");
  std::memcpy(payload.data(), mine.data(), mine.size());
  transport.send({payload});

  payload = transport.receive(handshake_words).payload;
  const auto* letters = reinterpret_cast<const char*>(payload.data());
  const std::string_view theirs(letters, strnlen(letters, handshake_words * sizeof(Word)));
  for (const auto& [name, value] : terms) {
    if (fmt::format("\n{}", theirs).find(fmt::format("\n{}={}\n", name, value)) != std::string::npos) continue;
    throw RunError("the parties differ in their {}: the {} has {} and the {} has {}", name, name_of(self), quote(value),
                   name_of(peer_of(self)), value_of(name, theirs));
  }
}

}  // namespace secdtd
