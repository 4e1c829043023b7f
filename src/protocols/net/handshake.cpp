#include "protocols/net/handshake.hpp"

#include <algorithm>
#include <cstring>

#include "base/text.hpp"

// On the wire the terms are lines of text, padded with zeros: "name=value" if stated, and "name?value" if open.
namespace secdtd {
namespace {

Payload encode(const Terms& terms) {
  std::string text;
  for (const Term& term : terms) {
    require(term.name.find_first_of("=?\n") == std::string::npos && term.value.find('\n') == std::string::npos,
            "a term fits on its line");
    text += fmt::format("{}{}{}\n", term.name, term.is_open ? '?' : '=', term.value);
  }
  Payload payload(handshake_words);
  require(text.size() < handshake_words * sizeof(Word), "the terms outgrew the handshake");
  std::memcpy(payload.data(), text.data(), text.size());
  return payload;
}

Terms decode(const Payload& payload) {
  const auto* letters = reinterpret_cast<const char*>(payload.data());
  std::string_view text(letters, strnlen(letters, payload.size() * sizeof(Word)));
  Terms terms;
  while (!text.empty()) {
    const std::size_t end = text.find('\n');
    const std::size_t mark = text.find_first_of("=?");
    if (end == std::string_view::npos || mark > end)
      throw RunError("the peer's handshake has {}, which is no term", quote(text.substr(0, end)));
    terms.emplace_back(text.substr(0, mark), text.substr(mark + 1, end - mark - 1)).is_open = text[mark] == '?';
    text.remove_prefix(end + 1);
  }
  return terms;
}

const Term* find(const Terms& terms, std::string_view name) {
  const auto found = std::find_if(terms.begin(), terms.end(), [&](const Term& term) { return term.name == name; });
  return found == terms.end() ? nullptr : &*found;
}

[[noreturn]] void refuse(Party self, const Term* mine, const Term* theirs) {
  const auto shown = [](const Term* term) { return term != nullptr ? quote(term->value) : "nothing"; };
  constexpr std::size_t longest_name = 60;
  throw RunError("the parties differ in their {}: the {} has {} and the {} has {}",
                 printable((mine != nullptr ? mine : theirs)->name.substr(0, longest_name)), name_of(self), shown(mine),
                 name_of(peer_of(self)), shown(theirs));
}

const std::string& settle(Party self, const Term& mine, const Term& theirs) {
  if (!mine.is_open && !theirs.is_open && mine.value != theirs.value) refuse(self, &mine, &theirs);
  if (!mine.is_open || (theirs.is_open && self == Party::server)) return mine.value;
  const std::vector<std::string>& acceptable = mine.acceptable;
  if (!acceptable.empty() && std::find(acceptable.begin(), acceptable.end(), theirs.value) == acceptable.end()) {
    throw RunError("the parties differ in their {}: the {} has {} and the {} accepts only {}", mine.name,
                   name_of(peer_of(self)), quote(theirs.value), name_of(self), join(acceptable));
  }
  return theirs.value;
}

}  // namespace

Term Term::open(std::string_view name, std::string_view preferred, std::vector<std::string> acceptable) {
  Term term(name, preferred);
  term.is_open = true;
  term.acceptable = std::move(acceptable);
  return term;
}

Agreement agree_on(Transport& transport, Party self, const Terms& terms) {
  transport.send({encode(terms)});
  const Terms peers = decode(transport.receive(handshake_words).payload);
  Agreement agreement;
  for (const Term& mine : terms) {
    const Term* theirs = find(peers, mine.name);
    if (theirs == nullptr) refuse(self, &mine, nullptr);
    agreement[mine.name] = settle(self, mine, *theirs);
  }
  for (const Term& theirs : peers) {
    if (!agreement.contains(theirs.name)) refuse(self, nullptr, &theirs);
  }
  return agreement;
}

}  // namespace secdtd
