import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.Set;
import org.semanticweb.elk.owlapi.ElkReasonerFactory;
import org.semanticweb.owlapi.apibinding.OWLManager;
import org.semanticweb.owlapi.io.StringDocumentSource;
import org.semanticweb.owlapi.model.*;
import org.semanticweb.owlapi.reasoner.OWLReasoner;

/** CheckJustifications ONTOLOGY FILE: each line has a goal, a tab and axioms. Prints ELK's verdict on each. */
public class CheckJustifications {
    public static void main(String[] arguments) throws Exception {
        Set<OWLAxiom> stated = new HashSet<>();
        for (OWLAxiom axiom : ListAxioms.load(new File(arguments[0])).getAxioms()) {
            stated.add(axiom.getAxiomWithoutAnnotations());
        }
        for (String line : Files.readAllLines(Path.of(arguments[1]))) {
            String[] parts = line.split("\t");
            System.out.println(verdict(parsed(parts[0]).iterator().next(), parsed(parts[1]), stated));
        }
        System.exit(0); // ELK's idle workers would keep the process alive.
    }

    static String verdict(OWLAxiom goal, Set<OWLAxiom> axioms, Set<OWLAxiom> stated) throws Exception {
        if (!entails(axioms, goal)) return "does not entail the goal";
        for (OWLAxiom axiom : axioms) {
            if (!stated.contains(axiom)) return "has an axiom that the ontology lacks: " + axiom;
            Set<OWLAxiom> others = new HashSet<>(axioms);
            others.remove(axiom);
            if (entails(others, goal)) return "is not minimal";
        }
        return "is right";
    }

    static boolean entails(Set<OWLAxiom> axioms, OWLAxiom goal) throws Exception {
        OWLOntology ontology = OWLManager.createOWLOntologyManager().createOntology(axioms);
        OWLReasoner reasoner = new ElkReasonerFactory().createReasoner(ontology);
        try {
            return reasoner.isEntailed(goal);
        } finally {
            reasoner.dispose();
        }
    }

    static Set<OWLAxiom> parsed(String axioms) throws Exception {
        var source = new StringDocumentSource("Ontology(" + axioms + ")", IRI.create("urn:text"),
            new org.semanticweb.owlapi.formats.FunctionalSyntaxDocumentFormat(), null);
        return OWLManager.createOWLOntologyManager().loadOntologyFromOntologyDocument(source).getAxioms();
    }
}
