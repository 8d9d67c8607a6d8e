//! The registry's `depends` expressions: names joined by `+` (and) or `,` (or), with parentheses.

pub fn holds(expression: &str, is_offered: &dyn Fn(&str) -> bool) -> bool {
    chain(&mut &*expression, is_offered)
}

/// Both operators have the same precedence and bind from the left.
fn chain(rest: &mut &str, is_offered: &dyn Fn(&str) -> bool) -> bool {
    let mut value = operand(rest, is_offered);
    loop {
        if take(rest, '+') {
            value &= operand(rest, is_offered);
        } else if take(rest, ',') {
            value |= operand(rest, is_offered);
        } else {
            return value;
        }
    }
}

fn operand(rest: &mut &str, is_offered: &dyn Fn(&str) -> bool) -> bool {
    if take(rest, '(') {
        let value = chain(rest, is_offered);
        take(rest, ')');
        return value;
    }
    let (name, after) = rest.split_at(rest.find(['+', ',', ')']).unwrap_or(rest.len()));
    *rest = after;
    is_offered(name)
}

fn take(rest: &mut &str, symbol: char) -> bool {
    rest.strip_prefix(symbol).map(|after| *rest = after).is_some()
}

#[cfg(test)]
mod tests {
    #[test]
    fn operators_bind_from_the_left_and_parentheses_group() {
        let holds = |expression| super::holds(expression, &|name| name == "yes");
        assert!(holds("no,yes"));
        assert!(!holds("yes+no"));
        assert!(!holds("yes,no+no"));
        assert!(holds("yes,(no+no)"));
        assert!(holds("((no,yes)+yes),no"));
    }
}
