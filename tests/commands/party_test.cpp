#include <cstring>
#include <filesystem>
#include <fstream>
#include <iostream>

#include "commands/parties.hpp"
#include "party_link.hpp"
#include "support/held_port.hpp"
#include "support/scratch_folder.hpp"

using namespace secdtd;
using namespace secdtd::testing;

namespace {

const std::string small_model = " --layers 1 --hidden 16 --heads 2 --ffn 16 --tokens 8";
const std::string tiny_bert = " --layers 1 --tokens 8 --checkpoint " + fixture("tiny-bert");
const std::string as_json = " --format json";

std::vector<double> output_of(const JsonValue& result) {
  std::vector<double> values;
  for (const JsonValue& item : result.at("output").items()) values.push_back(item.number(-1e300, 1e300));
  return values;
}

/// Another seed, or another place in the stream of random bits, may round a last bit differently.
void check_same_answer(const JsonValue& result, const JsonValue& expected) {
  REQUIRE(output_of(result).size() == output_of(expected).size());
  for (std::size_t i = 0; i < output_of(result).size(); ++i)
    CHECK(std::abs(output_of(result)[i] - output_of(expected)[i]) < 0.01);
}

void check_same_traffic(const JsonValue& result, const JsonValue& expected, double times = 1) {
  for (const char* key : {"bytes_to_server", "bytes_to_client", "flights"}) {
    INFO(key);
    CHECK(number(result, key) == times * number(expected, key));
  }
}

void check_both_fail(const PerParty<Outcome>& parties, std::initializer_list<std::string_view> parts) {
  for (const Party party : both_parties) {
    CHECK(parties[party].code == cli::exit_failed);
    CHECK(parties[party].out.empty());
    check_mentions(parties[party].err, parts);
  }
}

class AlteredBert : public ScratchFolder {
 public:
  AlteredBert() { std::filesystem::copy(fixture("tiny-bert"), path()); }

  [[nodiscard]] std::string flags() const { return " --layers 1 --tokens 8 --checkpoint " + path(); }

  void replace(std::string_view file, std::string_view from, std::string_view to) const {
    std::string text = read(file);
    write(file, text.replace(text.find(from), from.size(), to));
  }

  void set_first_value(std::string_view tensor, float value) const {
    std::string bytes = read("model.safetensors");
    std::uint64_t length = 0;
    std::memcpy(&length, bytes.data(), sizeof(length));
    const JsonValue header = JsonValue::parse({"the header", bytes.substr(sizeof(length), length)});
    const std::size_t offset = header.at(tensor).at("data_offsets").items().front().count(0, bytes.size());
    std::memcpy(&bytes.at(sizeof(length) + length + offset), &value, sizeof(value));
    write("model.safetensors", bytes);
  }

 private:
  [[nodiscard]] std::string read(std::string_view file) const {
    std::ostringstream bytes;
    bytes << std::ifstream(path(file), std::ios::binary).rdbuf();
    return bytes.str();
  }
};

class StandardInput {
 public:
  explicit StandardInput(const std::string& text) : text_(text), before_(std::cin.rdbuf(&text_)) {}
  ~StandardInput() { std::cin.rdbuf(before_); }

 private:
  std::stringbuf text_;
  std::streambuf* before_;
};

/// What reading the link's flags warns of. No socket is opened.
std::string link_warnings(const cli::Arguments::Lists& given) {
  std::ostringstream said;
  cli::read_party_link({cli::party_link_flags(), given, ""}, {said, said}, Party::server, std::nullopt);
  return said.str();
}

}  // namespace

TEST_CASE("two parties over TCP get what verify gets, and count their control messages apart") {
  const std::string both = " --tokens 12 --drop secdtd --drop-layers 1 --seed 4 --checkpoint " + fixture("tiny-bert");
  const std::vector<std::string> text{"--text", "the cat sat"};
  const PerParty<Outcome> parties = run_parties(both + as_json, both + as_json, text);
  const JsonValue verified = run_json("verify" + both, text);
  CHECK(output_of(parties.client.json()) == output_of(verified));
  CHECK(output_of(parties.server.json()).empty());
  for (const Party party : both_parties) {
    const JsonValue result = parties[party].json();
    check_same_traffic(result, verified.at("predicted"));
    check_same_traffic(result.at("setup"), verified.at("setup"));
    CHECK(number(result.at("control"), "flights") == 3);
    CHECK(number(result.at("control"), "bytes_to_server") == 65'536 + 2 * 16);
    check_mentions(parties[party].err, {"--seed", "nothing secret", "how many rounds OMSel takes", "--select rank"});
  }
  check_mentions(parties.server.err, {"listening on 127.0.0.1"});
}

TEST_CASE("the handshake carries the kind of OT, and refuses two that were both insisted on") {
  const std::string small = " --layers 1 --hidden 8 --heads 2 --ffn 8 --tokens 4 --format json";
  for (const auto& flags :
       {std::pair(" --ot silent", ""), std::pair("", " --ot silent"), std::pair(" --tune-for iot", "")}) {
    const PerParty<Outcome> outcomes = run_parties(small + flags.first, small + flags.second);
    for (const Party party : both_parties) CHECK(outcomes[party].json().at("ot").text() == "silent");
  }
  check_mentions(run_parties(small + " --ot silent", small + " --ot softspoken").client.err, {"--ot"});
  check_mentions(run_parties(small + " --exact", small).client.err, {"--exact"});
}

TEST_CASE("parties with different plans both stop and say so") {
  check_both_fail(run_parties(small_model + " --drop secdtd", small_model), {"drop plan at layer 1", "'none'"});
}

TEST_CASE("the handshake names the part of the client's checkpoint that differs") {
  const auto check_differs = [](const std::string& term, const std::function<void(const AlteredBert&)>& alter) {
    INFO(term);
    const AlteredBert copy;
    alter(copy);
    check_both_fail(run_parties(tiny_bert, copy.flags() + " --text cat"), {"differ in their " + term});
  };
  const auto tensor = [](const std::string& name) {
    return [name](const AlteredBert& copy) { copy.set_first_value("bert.embeddings." + name, 0.75); };
  };
  check_differs("word embeddings", tensor("word_embeddings.weight"));
  check_differs("position embeddings", tensor("position_embeddings.weight"));
  check_differs("segment embeddings", tensor("token_type_embeddings.weight"));
  check_differs("embedding LayerNorm", tensor("LayerNorm.weight"));
  check_differs("embedding LayerNorm", tensor("LayerNorm.bias"));
  check_differs("vocabulary", [](const AlteredBert& copy) { copy.replace("vocab.txt", "\nthe\n", "\nteh\n"); });
  check_differs("tokenizer settings",
                [](const AlteredBert& copy) { copy.write("tokenizer_config.json", R"({"do_lower_case": false})"); });
  check_differs("label names", [](const AlteredBert& copy) { copy.replace("config.json", "neutral", "unsure"); });
}

TEST_CASE("a server without a tokenizer says that it cannot check the vocabulary") {
  const AlteredBert copy;
  std::filesystem::remove(copy.path("vocab.txt"));
  const Outcome server = run_parties(copy.flags(), tiny_bert + " --text cat").server;
  check_mentions(server.err, {"vocabulary cannot be checked"});
  check_mentions(server.out, {"The client has its answer."});
}

TEST_CASE("a weight outside its range is refused before the server listens") {
  const auto check_refuses = [](const std::string& tensor, std::initializer_list<std::string_view> parts) {
    INFO(tensor);
    const AlteredBert copy;
    copy.set_first_value(tensor, 50'000);
    PartyServer server(" --timeout 1s --tokens 8 --checkpoint " + copy.path());
    CHECK(server.port() == 0);
    const Outcome outcome = server.outcome();
    CHECK(outcome.code == cli::exit_bad_input);
    check_mentions(outcome.err, parts);
  };
  for (const std::string part :
       {"attention.self.query", "attention.self.key", "attention.self.value", "attention.output.dense",
        "attention.output.LayerNorm", "intermediate.dense", "output.dense", "output.LayerNorm"}) {
    for (const char* kind : {".weight", ".bias"})
      check_refuses("bert.encoder.layer.2." + part + kind, {"layer 3", "outside the fixed-point range"});
  }
  for (const char* tensor : {"bert.pooler.dense.weight", "classifier.weight", "classifier.bias"})
    check_refuses(tensor, {"the head", "50000"});
}

TEST_CASE("several queries share one set-up, and each costs what is predicted") {
  for (const char* drop : {"", " --drop secdtd --drop-layers 1 --select rank"}) {
    const std::string both = fmt::format("{}{}{}", tiny_bert, drop, as_json);
    const PerParty<Outcome> parties = run_parties(both, both + " --text cat --text the");
    const std::vector<JsonValue> answers = parties.client.json().at("answers").items();
    REQUIRE(answers.size() == 2);
    for (std::size_t i = 0; i < answers.size(); ++i) {
      const JsonValue verified = run_json("verify" + tiny_bert + drop, {"--text", i == 0 ? "cat" : "the"});
      check_same_answer(answers[i], verified);
      check_same_traffic(answers[i], verified.at("predicted"));
    }
    CHECK(number(answers[1].at("setup"), "bytes_to_server") == 0);
    for (const Party party : both_parties) {
      CHECK(number(parties[party].json(), "queries") == 2);
      check_same_traffic(parties[party].json(), answers[0], 2);
      CHECK(parties[party].err.find("warning") == std::string::npos);
    }
  }
}

TEST_CASE("texts come from a file or from standard input, a line each") {
  const ScratchFolder folder;
  const std::string lines = "the cat\r\nthe\tcat";
  const StandardInput input(lines + "\n");
  const JsonValue pair = run_json("verify --text the --pair cat" + tiny_bert);
  for (const std::string& source : {folder.write("texts.tsv", lines), std::string("-")}) {
    const PerParty<Outcome> parties =
        run_parties(tiny_bert, fmt::format("{}{} --texts {}", tiny_bert, as_json, source));
    check_same_answer(parties.client.json().at("answers").items().at(1), pair);
    check_mentions(parties.server.out, {"The client has its 2 answers."});
  }
  const PerParty<Outcome> exhausted = run_parties(tiny_bert, tiny_bert + as_json + " --texts -");
  CHECK(exhausted.client.json().at("answers").items().empty());
  check_mentions(exhausted.server.out, {"The client asked nothing."});
}

TEST_CASE("a bad line ends the session after the answers before it") {
  const ScratchFolder folder;
  const PerParty<Outcome> parties =
      run_parties(tiny_bert, tiny_bert + " --format csv --texts " + folder.write("texts.txt", "cat\n\xff\ncat\n"));
  CHECK(parties.client.code == cli::exit_bad_input);
  check_mentions(parties.client.err, {"texts.txt, line 2", "UTF-8"});
  check_mentions(parties.client.out, {"query,role,prediction", "\n1,client,"});
  check_mentions(parties.server.out, {"The client has its answer."});
}

TEST_CASE("the server answers no more than its --queries") {
  const PerParty<Outcome> parties = run_parties(small_model + " --queries 2", small_model + " --queries 3");
  CHECK(parties.server.code == 0);
  check_mentions(parties.server.out, {"its 2 answers"});
  CHECK(parties.client.code == cli::exit_failed);
  check_mentions(parties.client.out, {"Prediction 2"});
  check_mentions(parties.client.err, {"no more than 2", "--queries"});
}

TEST_CASE("party runs under TLS, and a wrong key stops both sides") {
  const ScratchFolder folder;
  const std::string right = small_model + " --tls-psk " + folder.write("right.key", std::string(64, '1'));
  const std::string wrong = small_model + " --tls-psk " + folder.write("wrong.key", std::string(64, '2'));
  check_mentions(run_parties(right, right).server.out, {"The client has its answer."});
  check_both_fail(run_parties(right, wrong), {"TLS handshake failed", "--tls-psk"});
}

TEST_CASE("a link that leaves loopback without TLS gets a warning") {
  const ScratchFolder folder;
  const std::string key = folder.write("shared.key", std::string(64, '1'));
  for (const std::string host : {"0.0.0.0", "192.0.2.1", "2001:db8::1"}) {
    check_mentions(link_warnings({{"--host", {host}}}), {host, "neither encrypted nor authenticated", "--tls-psk"});
    CHECK(link_warnings({{"--host", {host}}, {"--tls-psk", {key}}}).empty());
  }
  CHECK(link_warnings({}).empty());
}

TEST_CASE("party refuses flags that do not fit together before it connects") {
  const ScratchFolder folder;
  const HeldPort held;
  const std::string line = fmt::format("party --timeout 1s --port {} --role ", held.port());
  check_bad_input(line + "server --text secret", {"must not see the input"});
  check_bad_input(line + "server --texts -", {"must not see the input"});
  check_bad_input(line + "server --queries 0" + small_model, {"--queries"});
  check_bad_input(line + "server --tls-cert a.pem" + small_model, {"--tls-key is needed"});
  check_bad_input(line + "client" + tiny_bert, {"--text is needed"});
  check_bad_input(line + "client --text a --text b --pair c" + tiny_bert, {"--pair", "one for each"});
  check_bad_input(line + "client --text a --texts -" + tiny_bert, {"--text does not apply with --texts"});
  check_bad_input(line + "client --texts " + folder.write("empty", "") + tiny_bert, {"--texts", "is empty"});
  check_bad_input(line + "client --texts " + folder.path("missing") + tiny_bert, {"--texts", "cannot be read"});
}
