// The controls. Each writes one part of the state, and has a `show` that follows the state.

/** A labelled select. `show` takes options [value, text, group], and returns the one in force. */
function selectControl(name, label, onchange = (value) => go({ [name]: value })) {
  const select = element("select", {
    id: `choose-${name}`,
    onchange: () => onchange(select.value),
  });
  const node = element(
    "div",
    { class: "control list" },
    element("label", { for: select.id }, label),
    select,
  );
  let listed = "";
  const show = (options, wanted) => {
    if (listed !== JSON.stringify(options)) {
      listed = JSON.stringify(options);
      fill(select, optionNodes(options));
    }
    select.value = options.some(([value]) => value === wanted) ? wanted : options[0][0];
    return select.value;
  };
  return { node, show };
}

/** Options in their order, with those of one group under its heading. */
function optionNodes(options) {
  const groups = new Map();
  return options.map(([value, text, group]) => {
    const option = element("option", { value }, text);
    if (!group) return option;
    const isNew = !groups.has(group);
    if (isNew) groups.set(group, element("optgroup", { label: group }));
    groups.get(group).append(option);
    return isNew && groups.get(group);
  });
}

/** A row of buttons of which one is pressed. `show` returns the value in force. */
function switchControl(name, label, options, id = name) {
  const buttons = options.map(([value, text]) =>
    element("button", { type: "button", value, onclick: () => go({ [name]: value }) }, text),
  );
  const node = element(
    "div",
    { class: "control", role: "group", "aria-labelledby": `label-${id}` },
    element("span", { id: `label-${id}` }, label),
    element("div", { class: "switch" }, buttons),
  );
  const show = (wanted) => {
    const value = options.some(([each]) => each === wanted) ? wanted : options[0][0];
    for (const button of buttons) button.setAttribute("aria-pressed", button.value === value);
    return value;
  };
  return { node, show };
}

function sexControl(sexes = [...SEXES.keys()], id = "sex") {
  const options = sexes.map((sex) => [sex, capitalise(SEXES.get(sex).name)]);
  return switchControl("sex", "Sex", options, id);
}

function scaleControl() {
  return switchControl("scale", "Scale", [
    ["linear", "Linear"],
    ["log", "Log"],
  ]);
}

function ageOptions(ages) {
  return [
    [STANDARDISED, "All ages, standardised"],
    ...ages.map((age) => [age, age === "0" ? "Under 1" : age]),
  ];
}

/** The causes in their order, with each disease under the heading of its group. */
function causeOptions(causes) {
  return causes.map((code) => {
    const { name, group } = CAUSES.get(code);
    return [code, name, CAUSES.get(group)?.name];
  });
}

/** A country that is not forecast has no grade. */
function gradeBadge(grade) {
  if (!grade) return element("span", { class: "grade", title: "Not forecast, so not graded" }, "–");
  return element("span", { class: `grade grade-${grade}`, title: ATLAS.grades[grade] }, grade);
}
