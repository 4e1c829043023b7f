#include "model/tokenizer.hpp"

#include "checkpoint_copy.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using testing::check_refused;
using testing::CheckpointCopy;
using testing::fixture;

namespace {

/// The tokens between the markers, parted by spaces.
std::string pieces(const std::string& folder, std::string_view text) {
  const Tokenizer tokenizer = Tokenizer::load(folder);
  const EncodedText encoded = tokenizer.encode(text, std::nullopt, 32);
  std::string joined;
  for (std::size_t i = 1; i + 1 < encoded.real_tokens; ++i) {
    joined.append(i > 1 ? " " : "").append(tokenizer.token_text(encoded.ids[i]));
  }
  return joined;
}

}  // namespace

TEST_CASE("tokenizer_config.json sets case, accents and ideographs") {
  const CheckpointCopy copy("tiny-bert");
  const auto with = [&](std::string_view config) {
    copy.write("tokenizer_config.json", config);
    return pieces(copy.path(), "The Café café 中文");
  };
  CHECK(with(R"({"strip_accents": null})") == "the cafe cafe 中 文");
  CHECK(with(R"({"strip_accents": false})") == "the café café 中 文");
  CHECK(with(R"({"do_lower_case": false})") == "The Café café 中 文");
  CHECK(with(R"({"do_lower_case": false, "strip_accents": true})") == "The [UNK] cafe 中 文");
  CHECK(with(R"({"tokenize_chinese_chars": false})") == "the cafe cafe [UNK]");
}

TEST_CASE("tokens added beside vocab.txt are kept whole") {
  const CheckpointCopy copy("tiny-bert");
  SUBCASE("added_tokens.json") { copy.write("added_tokens.json", R"({"<e>": 200, "<e>>": 201})"); }
  SUBCASE("tokenizer_config.json") {
    copy.write("tokenizer_config.json",
               R"({"added_tokens_decoder": {"200": {"content": "<e>"}, "201": {"content": "<e>>", "special": true}}})");
  }
  CHECK(pieces(copy.path(), "cat<E>dog<e>>") == "cat <e> dog <e>>");
}

TEST_CASE("special tokens can have other names") {
  const CheckpointCopy copy("tiny-bert");
  copy.replace("vocab.txt", "[UNK]", "<unk>");
  check_refused([&] { Tokenizer::load(copy.path()); }, {"vocab.txt", "unk_token '[UNK]' is missing"});
  copy.write("tokenizer_config.json", R"({"unk_token": {"content": "<unk>"}})");
  CHECK(pieces(copy.path(), "cat ж") == "cat <unk>");
}

TEST_CASE("a text says whether it was cut") {
  const Tokenizer tokenizer = Tokenizer::load(fixture("tiny-bert"));
  CHECK(!tokenizer.encode("the cat", "sat", 6).truncated);
  CHECK(tokenizer.encode("the cat", "sat", 5).truncated);
  CHECK(tokenizer.encode("the cat", "sat", 3).real_tokens == 3);
  CHECK(tokenizer.encode("cat", std::nullopt, 4).valid() == std::vector{true, true, true, false});
}

TEST_CASE("what the tokenizer cannot handle is refused") {
  const Tokenizer tokenizer = Tokenizer::load(fixture("tiny-bert"));
  check_refused([&] { return tokenizer.encode("a", "b", 2); }, {"length of 2", "3 tokens"});
  check_refused([&] { return tokenizer.encode("caf\xe9", std::nullopt, 8); }, {"not UTF-8", "0xe9 after 'caf'"});
  check_refused([&] { return tokenizer.token_text(-1); }, {"-1"});
  check_refused([&] { return tokenizer.token_text(5000); }, {"5000"});

  const CheckpointCopy copy("tiny-headless");
  const auto load = [&] { Tokenizer::load(copy.path()); };
  copy.replace("tokenizer.json", "\"cat\":", R"("cat": 99999999999, "cats":)");
  check_refused(load, {"model.vocab.cat", "99999999999"});
  copy.replace("tokenizer.json", "WordPiece", "BPE");
  check_refused(load, {"tokenizer.json: model.type", "'BPE'"});
  copy.remove("tokenizer.json");
  check_refused(load, {"neither tokenizer.json nor vocab.txt"});
}
