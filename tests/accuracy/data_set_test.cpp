#include "accuracy/data_set.hpp"

#include "support/checks.hpp"
#include "support/scratch_folder.hpp"

namespace secdtd {
namespace {

using testing::check_refused;

std::vector<Example> read(std::string_view task, std::string_view text, const Columns& columns = {}) {
  const testing::ScratchFolder folder;
  return read_examples(read_text_file(folder.write("data", text), largest_data_file), find_task(task, {}), columns);
}

void check_only(const std::vector<Example>& examples, const std::string& text, const std::string& pair, double label) {
  REQUIRE(examples.size() == 1);
  CHECK(examples[0].text == text);
  CHECK(examples[0].pair.value_or("") == pair);
  CHECK(examples[0].label == label);
}

TEST_CASE("each GLUE task is read in the layout that it is distributed in") {
  check_only(read("CoLA", "ab12\t0\t*\tCat the sat.\n"), "Cat the sat.", "", 0);
  check_only(read("SST-2", "sentence\tlabel\ngood , very good \t1\n"), "good , very good", "", 1);
  check_only(
      read("mrpc", "\xEF\xBB\xBFQuality\t#1 ID\t#2 ID\t#1 String\t#2 String\r\n1\t7\t8\t\" No , he said\tYes \"\r\n"),
      "\" No , he said", "Yes \"", 1);
  check_only(read("sts-b", "index\tsource1\tsentence1\tsentence2\tscore\n0\tnone\ta\tb\t3.250\n"), "a", "b", 3.25);
  check_only(read("qqp", "id\tquestion1\tquestion2\tis_duplicate\n5\ta\tb\t1\n"), "a", "b", 1);
  check_only(
      read("mnli", "sentence1_parse\tsentence1\tsentence2\tlabel1\tgold_label\n(a)\ta\tb\tneutral\tcontradiction\n"),
      "a", "b", 2);
  check_only(read("qnli", "index\tquestion\tsentence\tlabel\n0\ta\tb\tnot_entailment\n"), "a", "b", 1);
  check_only(read("rte", "index\tsentence1\tsentence2\tlabel\n0\ta\tb\tentailment"), "a", "b", 0);
}

TEST_CASE("bare quotes do not join rows") {
  const std::vector<Example> examples = read("sst2", "sentence\tlabel\n\"good\t1\nbad\"\t0\n");
  REQUIRE(examples.size() == 2);
  CHECK(examples[0].text == "\"good");
}

TEST_CASE("users' files are read as CSV, quoted TSV and JSON Lines") {
  check_only(read("sst2", "Text,Label\n\"good, \"\"very\"\"\ngood\",Positive\n"), "good, \"very\"\ngood", "", 1);
  check_only(read("sst2", "text\tlabel\n\"a \"\"b\"\"\"\t1.0\n"), "a \"b\"", "", 1);
  check_only(read("stsb", "text1;text2;score\na;b;2,5\n"), "a", "b", 2.5);
  check_only(read("qqp", R"({"question1": "a", "question2": "b", "label": "not duplicate", "x": [1]})"), "a", "b", 0);
  check_only(read("sst2", R"({"text": "a", "label": true})"), "a", "", 1);
  check_only(read("regression", "Stars,My Review\n4,fine\n", {.text = "My Review", .label = "stars"}), "fine", "", 4);
}

TEST_CASE("a row of totals is no example") {
  std::vector<std::string> notes;
  const Task stsb = find_task("stsb", {});
  CHECK(read_examples({"d", "text1,text2,score\na,b,1.5\nc,d,3\nTotal,,4.5\nMean,,2.25\n"}, stsb, {}, &notes).size() ==
        2);
  REQUIRE(notes.size() == 2);
  testing::check_mentions(notes[0], {"Warning", "d: line 4", "left out"});
  CHECK(read("sst2", "sentence\tlabel\ngood\t1\nbad\t0\nfine\t1\nTotal\t2\n").size() == 3);
  // These are reviews of one word.
  CHECK(read("sst2", "sentence\tlabel\ngood\t1\nbad\t0\naverage\t0\n").size() == 3);
  CHECK(read("sst2", "sentence\tlabel\ngood\t1\nbad\t0\nmean\t1\n").size() == 3);
  check_refused([] { read("stsb", "text1,text2,score\na,b,1\nc,d,3\nTotal,,17\n"); }, {"line 4", "looks like a total"});
}

TEST_CASE("a row of groups above a data set's header is passed over") {
  check_only(read("stsb", "Pair,,Gold\nsentence1,sentence2,score\na,b,2\n"), "a", "b", 2);
  check_only(read("sst2", "Input\tOutput\nsentence\tlabel\na\tpositive\n"), "a", "", 1);
}

TEST_CASE("a sentence that starts with a number does not decide the decimal mark") {
  check_only(read("stsb", "text1\ttext2\tscore\n5,2 million came\tb\t3.250\n"), "5,2 million came", "b", 3.25);
}

TEST_CASE("a bad row is refused by its line") {
  check_refused([] { read("rte", "sentence1\tsentence2\tlabel\na\tb\t0\n\na\tb\n"); },
                {"data: line 4", "label", "missing"});
  check_refused([] { read("rte", "sentence1\tsentence2\tlabel\na\t\t0\n"); }, {"line 2", "sentence2", "missing"});
  check_refused([] { read("rte", "sentence1\tsentence2\tlabel\na\tb\tc\t0\n"); }, {"line 2", "4 cells"});
  check_refused([] { read("rte", "sentence1\tsentence2\tlabel\na\tb\tmaybe\n"); },
                {"line 2", "'maybe'", "not_entailment"});
  check_refused([] { read("sst2", "text,label\na,2\n"); }, {"line 2", "'2'"});
  check_refused([] { read("stsb", "text1,text2,score\na,b,nan\n"); }, {"line 2", "score", "nan"});
  check_refused([] { read("cola", "x 1 a\nx\t1\t\tb\nx\t1\t\tc\n"); }, {"line 1", "four cells"});
  check_refused([] { read("sst2", "{\"text\":\"a\",\"label\":1}\n{\"text\":\"b\"}\n"); }, {"line 2", "'label'"});
  check_refused([] { read("sst2", "{\"text\":\"a\",\"label\":1}\n{\"text\":\n"); }, {"line 2", "JSON"});
  check_refused(
      [] { read("regression", "{\"text1\":\"a\",\"label\":1}\n{\"text1\":\"a\",\"text2\":\"b\",\"label\":1}"); },
      {"line 1", "one text"});
  check_refused([] { read("sst2", "review,label\na,1\n"); }, {"--text-column"});
  check_refused([] { read("sst2", "sentence\tlabel\n"); }, {"no rows"});
}

TEST_CASE("a model's outputs are matched to classes by name") {
  ModelWeights model{.shape = {.name = "m"}, .label_names = {"CONTRADICTION", "entailment", "neutral"}};
  const Task mnli = find_task("mnli", {});
  const std::vector<std::vector<float>> first_wins{{3, 1, 2}};
  CHECK(Readout(model, mnli).predict(first_wins) == 2);
  model.label_names = {"LABEL_0", "LABEL_1", "LABEL_2"};
  CHECK(Readout(model, mnli).predict(first_wins) == 0);
  model.label_names = {"yes", "maybe", "no"};
  check_refused([&] { Readout(model, mnli); }, {"yes, maybe, no", "--labels"});
  check_refused([&] { Readout(model, find_task("rte", {})); }, {"2 classes", "3 outputs"});

  const Task stars = find_task("classification", {"1", "2", "3"});
  CHECK(find_class(stars, "1.0") == 0);
  CHECK(!find_class(stars, "0"));
}

}  // namespace
}  // namespace secdtd
